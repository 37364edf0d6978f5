"""Saves a synthetic ECG as CSV or WFDB, with what made it in a JSON file beside it."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from isoline.errors import InputError
from isoline.formats.sidecar import sidecar_path
from isoline.signals.synth import Synthetic
from isoline.system.outputs import check_writable, staged

CHANNELS = ("primary", "reference", "truth")
_FORMAT = {"format": "isoline-synth", "version": 1, "units": "mV"}


def _write_csv(path: Path, fs: float, signals: np.ndarray) -> None:
    header = ",".join(["time_s", *(f"{name}_mv" for name in CHANNELS)])
    rows = np.column_stack([np.arange(len(signals)) / fs, signals.round(4) + 0.0])  # no "-0.0000"
    np.savetxt(path, rows, ["%.6f", *["%.4f"] * len(CHANNELS)], ",", header=header, comments="")


def _write_wfdb(path: Path, fs: float, signals: np.ndarray) -> None:
    import wfdb

    count = len(CHANNELS)
    wfdb.wrsamp(
        path.stem,
        fs,
        ["mV"] * count,
        list(CHANNELS),
        signals,
        fmt=["24"] * count,
        adc_gain=[10000] * count,
        baseline=[0] * count,
        write_dir=str(path.parent),
    )


def save(made: Synthetic, path: Path, parameters: dict[str, Any], force: bool = False) -> None:
    """The extension of `path` picks the format."""
    files = [path]
    if path.suffix == ".hea":
        if not re.fullmatch(r"[A-Za-z0-9_-]+", path.stem):
            raise InputError(f"{path}: is no WFDB name; use ASCII letters, digits, - and _")
        write = _write_wfdb
        files.append(path.with_suffix(".dat"))
    elif path.suffix.lower() == ".csv":
        write = _write_csv
    else:
        raise InputError(f"{path}: cannot be written in that format; name a .csv or .hea file")
    check_writable([*files, sidecar_path(path)], force)
    with staged(path.parent) as staging:
        signals = np.column_stack([getattr(made, name) for name in CHANNELS])
        write(staging / path.name, made.fs, signals)
        sidecar = json.dumps(_FORMAT | parameters, indent=2) + "\n"
        sidecar_path(staging / path.name).write_text(sidecar, encoding="ascii")
