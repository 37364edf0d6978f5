"""Files of format version 1, against what pandas, wfdb and pyEDFlib read in them."""

import json

import numpy as np
import pandas as pd
import pyedflib
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

import isoline
from isoline.formats.sidecar import read_sidecar
from support.command import isoline as command

CLEANED = ["clean.csv", "clean.hea", "clean.edf", "live.csv", "live.hea", "play/signals.csv"]


def signals(name):
    if name.endswith(".csv"):
        table = pd.read_csv(name).filter(like="_mv")
        return {column.removesuffix("_mv"): table[column].to_numpy() for column in table}
    if name.endswith(".edf"):
        with pyedflib.EdfReader(name) as file:
            return {label: file.readSignal(at) for at, label in enumerate(file.getSignalLabels())}
    record = wfdb.rdrecord(name.removesuffix(".hea"))
    columns = zip(record.sig_name, record.units, record.p_signal.T, strict=True)
    return {label: values for label, unit, values in columns if unit == "mV"}


@pytest.mark.parametrize("name", [*CLEANED, "synth.csv", "synth.hea"])
def test_every_signal_opens_whole(saved, name):
    expected = signals(name)
    assert len(expected) >= 2
    for channel, values in expected.items():
        ecg = isoline.read(name, channel=channel)
        assert ecg.fs == json.loads((saved / f"{name}.json").read_text())["fs"]
        assert_allclose(ecg.signal, values, atol=1e-6)


@pytest.mark.parametrize("name", CLEANED)
def test_saved_settings_open_and_mean_the_envelope_detector(saved, name):
    path = saved / f"{name}.json"
    stored = json.loads(path.read_text())["settings"]
    assert read_sidecar(path).settings.to_dict() == stored | {"detector": "envelope"}


@pytest.mark.parametrize("name", ["live.hea", "live.csv"])
def test_a_recording_cleans_again_with_its_reference_gap_and_change(saved, name):
    outcome = command("clean", name, "--settings", f"{name}.json", "--out", "again.csv")
    assert outcome.code == 0, outcome.stderr
    before, again = signals(name), signals("again.csv")
    assert_array_equal(again["raw"], before["raw"])
    assert_array_equal(np.isnan(again["clean"]), np.isnan(before["clean"]))
    details = json.loads((saved / "again.csv.json").read_text())
    assert (details["gaps"], details["lead_off"]) == ([[300, 40]], [[800, 30]])
    assert details["changes"][0]["sample"] == 540
    assert details["changes"][0]["settings"]["canceller"] == "lms"
