"""Trains, quantises and exports the learned stage's weights: `python -m tools.learned DATA`.

DATA holds mitdb/, nstdb/, qtdb/, ludb/, vfdb/ and cinc2017/. docs/learned.md says more.
"""

import argparse
import logging
from pathlib import Path

import numpy as np
import torch

from .examples import Examples
from .export import exported
from .network import Network
from .training import train

WEIGHTS = Path(__file__).parents[2] / "firmware/isoline_firmware/kernels/learned.bin"
STEPS = 42_000  # and then a tenth as many, more gently, with more of the hard cases
FINISHING_SPEED = 0.15


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    given = parser.parse_args()
    if not given.out.parent.is_dir():
        parser.error(f"{given.out.parent}: no such folder")

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(given.seed)
    network = Network()
    train(network, Examples(given.data, np.random.default_rng(given.seed)), given.steps)
    examples = Examples(given.data, np.random.default_rng(given.seed + 1))
    examples.add_hard_cases()
    train(network, examples, given.steps // 10, FINISHING_SPEED)
    given.out.write_bytes(exported(network))


main()
