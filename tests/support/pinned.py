"""Where the pinned figures are, and a digest of what every stage computes."""

import hashlib
from pathlib import Path

import numpy as np

from isoline.engine.samples import Samples
from isoline.engine.twin import Twin
from isoline.signals.example import example_ecg
from isoline_firmware.design.stages import STAGES
from support.stages import settings_for

PINNED = Path(__file__).parent.parent / "firmware" / "pinned.json"


def sample_digest():
    # Whole numbers only, so that no library's rounding or random stream can change the input.
    ecg = np.rint(1000 * example_ecg()[0][:3600]).astype(np.int32)
    index = np.arange(len(ecg))
    noise = (index**3 % 1009 % 401 - 200).astype(np.int32)
    hum = np.resize(np.array([0, 866, 866, 0, -866, -866], np.int32), len(ecg))
    digest = hashlib.sha256()
    for stage in (each for each in STAGES if each.option != "detector"):
        primary = ecg + noise // 2 + (hum if stage.option == "mains_filter" else 0)
        samples = Samples(primary, noise, np.zeros(len(ecg), np.uint8))
        filtered = Twin(settings_for(stage)).process(samples)
        digest.update(repr((filtered.clean.tolist(), filtered.beats.tolist())).encode())
    return digest.hexdigest()[:16]
