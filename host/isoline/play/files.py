"""What `play` leaves in its folder."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from isoline.formats.sidecar import sidecar_path, write_sidecar
from isoline.play.pictures import draw_playback
from isoline.play.playback import Playback
from isoline.system.outputs import staged

SIGNALS = Path("signals.csv")
PICTURE = Path("picture.png")
FILES = (SIGNALS, sidecar_path(SIGNALS), PICTURE)


def save_playback(folder: Path, title: str, playback: Playback, details: dict[str, Any]) -> None:
    trial, cleaned = playback.trial, playback.cleaned
    count = len(cleaned)
    columns = {
        "time_s": (np.arange(count) / trial.settings.rate).round(6),
        "raw_mv": trial.record[:count].round(3),
        "clean_mv": cleaned.clean_mv,
        "noisy_mv": cleaned.raw_mv,
        "truth_mv": playback.truth,
    }
    if trial.reference is not None:
        columns["reference_mv"] = trial.reference[:count].round(3)
    with staged(folder) as staging:
        table = pd.DataFrame(columns | {"flags": cleaned.flags})
        table.to_csv(staging / SIGNALS, index=False, lineterminator="\n")
        write_sidecar(staging / SIGNALS, trial.settings, **details)
        draw_playback(title, playback).savefig(staging / PICTURE, dpi=120)
