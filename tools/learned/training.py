"""The loss and the optimiser."""

import logging
from collections import deque
from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn import functional

from isoline.reference.learned_bands import HOP, SIGNED

from .examples import SPAN, Batch, Examples
from .fused import SquaredError
from .network import GAINS, LAG, Network, outputs

BATCH = 12
_ECHOES, _ECHO_GAP = 4, 60
_ROUNDED_SHARE = 0.1  # of the steps, at the end
_FIRST_HOP, _LAST_HOP = 32, SPAN // HOP - 64  # of those whose bands the example's ends leave alone
_ERROR_FLOOR = 6e-4  # 32 dB is clean enough


def _where_known(loss: Tensor, target: Tensor) -> Tensor:
    return (loss * ~target.isnan()).mean()


def losses(batch: Batch, *weights: Tensor) -> Tensor:
    """The trace's error in tens of decibels, then that of the beats, the SNR and the verdict."""
    said = outputs(batch.features, *weights)[:, LAG:]
    drives, verdicts = said.split(GAINS, -1)
    error = SquaredError.apply(
        drives[:, _FIRST_HOP : _LAST_HOP + 1] + 1.5,
        *(each[..., HOP * _FIRST_HOP :] for each in (batch.bands, batch.unwanted)),
    )
    mean_error = error / (HOP * (_LAST_HOP - _FIRST_HOP))
    trace = (batch.weight * torch.log10(mean_error + _ERROR_FLOOR)).mean()
    said = verdicts.mT.contiguous()

    def entropy(logit: Tensor, target: Tensor) -> Tensor:
        return _where_known(functional.softplus(logit) - logit * target.nan_to_num(), target)

    marks, snr, bad = (each[:, :-LAG] for each in (batch.marks, batch.snr, batch.bad))
    snr_error = functional.smooth_l1_loss(said[:, -2], snr.nan_to_num(), beta=0.3, reduction="none")
    return torch.stack(
        [
            trace,
            12 * entropy(said[:, -3] - 3, marks),
            0.15 * _where_known(snr_error, snr),
            0.8 * entropy(said[:, -1], bad),
        ]
    )


def _orthogonal(matrices: Tensor) -> Tensor:
    """Each with its singular values near 1, by the Newton-Schulz steps of the Muon optimiser.

    torch.optim.Muon takes one matrix at a time in bfloat16, which is slower than the network.
    """
    x = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(5):
        gram = x @ x.mT
        x = 3.4445 * x + (2.0315 * gram @ gram - 4.775 * gram) @ x
    return x


def _batches(examples: Examples) -> Iterator[Batch]:
    """A batch costs more to make than to learn from, so each comes back, upside down in turn."""
    recent: deque[Batch] = deque(maxlen=_ECHOES * _ECHO_GAP)
    while True:
        recent.appendleft(Batch(*map(torch.from_numpy, examples.batch(BATCH))))
        for batch in list(recent)[::_ECHO_GAP]:
            yield batch
            batch.features[:, SIGNED] *= -1


def train(network: Network, examples: Examples, steps: int, speed: float = 1) -> None:
    """Leaves the weights rounded to eight bits."""
    adam = torch.optim.AdamW([network.taps, network.biases], betas=(0.9, 0.99), fused=True)
    momentum, mean = torch.zeros_like(network.mixes), torch.zeros(4)
    for step, batch in zip(range(steps), _batches(examples), strict=False):
        left = 1 - step / steps
        pace = min((step + 1) / 100, 1) * left * (steps / 5000) ** -0.3 * speed
        loss = losses(batch, *network.weights(rounded=left < _ROUNDED_SHARE))
        network.zero_grad()
        loss.sum().backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1)
        adam.param_groups[0]["lr"] = 0.008 * pace
        adam.step()
        with torch.no_grad():
            gradient = network.mixes.grad
            momentum.lerp_(gradient, 0.05)
            update = _orthogonal(gradient.lerp(momentum, 0.95)) + 0.02 * network.mixes
            network.mixes -= 0.012 * pace * update
            for weights, bits in network.grids():
                weights.clamp_(-127 / 2**bits, 127 / 2**bits)
            mean += loss / 1000
        if step % 1000 == 999:
            logging.info("step %d: trace %.4f, beats %.4f, SNR %.4f, bad %.4f", step + 1, *mean)
            mean.zero_()
    for weights, bits in network.grids():
        weights.data = torch.round(weights.data * 2**bits) / 2**bits
