"""Fits the weights of the firmware's kernels/rhythm.py, and writes them into that file.

    python tools/train_irregular.py DATA

It is a logistic regression on the training halves of five PhysioNet databases, and takes a minute.
The kernel itself gives each feature, when that feature's weight is 1 and the others' are 0.
"""

import re
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from isoline.analysis.events import EventFinder, entries_of
from isoline.bench.quality.event_records import Record, load, names
from isoline_firmware.block import ENTRY_EVIDENCE, ENTRY_SAMPLE
from isoline_firmware.kernels import rhythm

# What a beat of each counts for, so that days of one rhythm do not drown strips of many people's.
WORTH = {"afdb": 0.04, "nsrdb": 0.015, "svdb": 0.12, "mitdb": 0.25, "cinc2017": 1}
UNIT = 16  # a weight of 1
RIDGE = 0.01


def examples(record: Record) -> tuple[np.ndarray, np.ndarray]:
    """Each beat's features, and whether it lies in atrial fibrillation."""
    entries, columns = entries_of(record.beats, record.changes), []
    for weights in np.eye(len(rhythm.WEIGHTS), dtype=int) * 16 * UNIT:  # large, for precision
        finder = EventFinder(record.fs)
        np.frombuffer(finder.rules.weights, np.int32)[:] = weights
        finder.add(entries)
        columns.append(entries[:, ENTRY_EVIDENCE] / (16 * 256))
    weighed = entries[:, ENTRY_EVIDENCE] != 0
    edges = np.searchsorted(
        record.spans("AFIB").ravel(), entries[weighed, ENTRY_SAMPLE] / record.fs
    )
    return np.column_stack(columns)[weighed], edges % 2 == 1


def fit(records: list[tuple[str, Record]]) -> tuple[int, ...]:
    found = [(*examples(record), WORTH[database]) for database, record in records]
    features = np.vstack([each[0] for each in found])
    truth = np.concatenate([each[1] for each in found])
    worth = np.concatenate([np.full(len(each[1]), each[2]) for each in found])

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds = features @ weights
        value = worth @ np.logaddexp(0, np.where(truth, -odds, odds)) + RIDGE * weights @ weights
        return value, features.T @ (worth * (expit(odds) - truth)) + 2 * RIDGE * weights

    weights = minimize(loss, np.zeros(features.shape[1]), jac=True).x
    return tuple(round(UNIT * weight) for weight in weights)


if __name__ == "__main__":
    data = Path(sys.argv[1])
    weights = fit(
        [(each, load(data, each, name)) for each in WORTH for name in names(data, each, True)]
    )
    kernel = Path(rhythm.__file__)
    text = re.sub(r"(?m)^WEIGHTS = .*", f"WEIGHTS = {weights}", kernel.read_text("utf-8"))
    kernel.write_text(text, "utf-8")
    print(f"{kernel}: WEIGHTS = {weights}")
