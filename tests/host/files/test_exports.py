"""Traits of the files that recorders, apps and oscilloscopes export, at rates of our own."""

# ruff: noqa: E501 (a layout reads best on one line)

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal as dsp

from isoline import InputError, open_recording

FS = 360
TIMES = np.arange(3600) / FS


def opened(text, **options):
    Path("in.txt").write_text(text, "utf-8")
    return open_recording("in.txt", **options)


def rows(template, lead):
    slow = np.sin(TIMES)
    return "".join(
        template.format(i=i, s=i / FS, mv=mv, uv=round(1000 * mv), slow=slow[i]) + "\n"
        for i, mv in enumerate(lead)
    )


def warnings_of(recording):
    return " ".join(note for note in recording.notes if note.startswith("warning"))


PREAMBLES = {
    "keyed rows": ("ChannelTitle=\tBelt\tECG\nRange=\t2 V\t5 mV\nUnitName=\tV\tmV\nInterval=\t2.777778 ms\n", "{s:.5f}\t{slow:.3f}\t{mv}"),
    "keyed rows, no times": ("Rate: 360 Hz\nChannels: Belt, EKG\nUnits: V, uV\n", "{slow:.3f},{uv}"),
    "json": ('# {"sensor": ["EDA", "ECG"], "column": ["nSeq", "A1", "A2"], "bits": [4,1,1,1,1,9], "units": ["V", "uV"], "sampling rate": 360}\n', "{i},{slow:.3f},{uv}"),
    "a line each": ("a.acq\n2.777778 msec/sample\n2 channels\nPressure\nmmHg\nECG100C\nmV\nsec,CH1,CH2,\n,3600,3600,\n", "{s:.5f},{slow:.3f},{mv},"),
    "numbered": ("# Channel 1: Belt (V)\n# Channel 2: ECG (mV)\ntime_s;CH1;CH2\n", "{s:.5f};{slow:.3f};{mv}"),
    "two header rows": (",Resp,ECG\ntime,A,B\ns,V,uV\n", "{s:.5f},{slow:.3f},{uv}"),
    "units unknown beside": ("Time,ECG_Status,Battery,GSR,ECG_LA\nsec,no_units,mV,kOhms,mV\n", "{s:.5f},128,3890,{slow:.3f},{mv}"),
    "line breaks in names": ('"Time\n(s)";"Belt\n(V)";"ECG\n\n(mV)"\n', "{s:.5f};{slow:.3f};{mv}"),
    "an increment": ("X,CH2,Start,Increment,\nSequence,mV,-6.0e+00,2.777778e-03\n", "{i},{mv},"),
    "an increment beside the names": ("Time(s),CH1(mV),t0 = -5, tInc = 2.777778e-03\n", ",{mv}"),
    "a column of the rate": ("sample_rate,ecg_uv\n", "360,{uv}"),
    "hr beside": ("time_s,sample (mV),hr\n", "{s:.5f},{mv},71"),
    "a list of settings": ('gains,"1,1,1,1,1,1,1"\ntime_s,ecg_mv\n', "{s:.5f},{mv}"),
}  # fmt: skip


@pytest.mark.parametrize("name", PREAMBLES)
def test_names_units_and_rate_are_taken_wherever_they_stand(name, lead):
    head, template = PREAMBLES[name]
    recording = opened(head + rows(template, lead))
    assert recording.fs == FS
    assert_allclose(recording.signal.whole(), lead)
    assert not warnings_of(recording)
    assert "heartbeat" not in " ".join(recording.notes)


@pytest.mark.parametrize("template", ["{side},,{s:.6f},{mv}", "{s:.6f},{mv},,{side}"])
def test_settings_beside_the_first_rows_cost_no_row(template, lead):
    sides = ["Record Length,3600", "Sample Interval,2.777778e-3", ",", "Vertical Units,mV"]
    sides += [","] * len(lead)
    lines = (template.format(side=sides[i], s=i / FS - 5, mv=mv) for i, mv in enumerate(lead))
    recording = opened("\n".join(lines) + "\n", channel=0)
    assert recording.fs == FS
    assert_allclose(recording.signal.whole(), lead)


@pytest.mark.parametrize("cell", ['"[{}]"', "[{}]", '"{}"'])
@pytest.mark.parametrize("mark", [",", ", ", " "])
@pytest.mark.parametrize("size", [12, 3600])
def test_samples_listed_in_a_cell(cell, mark, size, lead):
    packets = np.rint(lead * 1000).astype(int).astype(str).reshape(-1, size)
    lines = (
        f"{at * size / FS:.4f},360,{cell.format(mark.join(packet))},ok\n"
        for at, packet in enumerate(packets)
    )
    recording = opened("time_s,frequency,signal,state\n" + "".join(lines), units="uV")
    assert recording.fs == FS
    assert_allclose(recording.signal.whole(), lead)


@pytest.mark.parametrize("zero", [128, 512])
def test_a_column_called_hr_may_be_the_ecg(zero, lead):
    counts = np.rint(zero + 40 * lead)
    text = "time_ms,HR\n" + "".join(f"{i / 0.36:.0f},{n:.0f}\n" for i, n in enumerate(counts))
    assert_allclose(opened(text, gain=1).signal.whole(), counts)
    with pytest.raises(InputError, match="table of beats"):
        opened("time_s,hr\n" + "".join(f"{i},{70 + i % 5}\n" for i in range(99)))


@pytest.mark.parametrize("stray", ['"', '5"', '"x'])
def test_a_stray_quote_swallows_no_row(stray, lead):
    lines = rows("{s:.5f},{mv},", lead).split("\n")
    for at in (100, 103, 2000):
        lines[at] += stray
    assert_allclose(opened("time_s,ecg_mv,who\n" + "\n".join(lines)).signal.whole(), lead)


def test_decimal_commas_that_a_spreadsheet_split_are_refused():
    with pytest.raises(InputError, match="decimal commas have become separators"):
        opened("Messrate;512;734 Hertz\nEinheit;µV\n" + "-41;207\n-38;95\n" * 9)


def others(seed):
    """What else a recorder may hold."""
    random = np.random.default_rng(seed)
    noise = random.normal(size=(3, len(TIMES)))
    alpha = dsp.sosfilt(dsp.butter(2, [9, 11], "band", fs=FS, output="sos"), noise[0])
    phase = TIMES * 1.2 % 1
    return {
        "brain": alpha * (1 + np.sin(3 * TIMES)) + 0.02 * noise[1].cumsum(),
        "breathing": np.sin(1.6 * TIMES) + 0.01 * noise[1],
        "pulse": np.exp(-(((phase - 0.2) / 0.1) ** 2)) + 0.4 * np.exp(-(((phase - 0.5) / 0.14) ** 2)),
        "sway": np.sin(12 * TIMES) + 0.5 * np.sin(24 * TIMES + 1) + 0.05 * noise[2],
        "footfalls": np.exp(-phase / 0.08) * np.sin(80 * phase) + 0.02 * noise[2],
        "muscle": noise[0] * (0.05 + (phase < 0.2)),
        "sawtooth": np.arange(len(TIMES)) % 256 / 100,
        "switch": 2.5 * (phase < 0.03),
    }  # fmt: skip


@pytest.mark.parametrize("name", others(0))
def test_the_channel_with_a_heartbeat_is_taken_and_one_without_is_announced(name, lead):
    np.save("a.npy", np.column_stack([others(1)[name], -lead, lead]))
    recording = open_recording("a.npy", fs=FS, units="mV")
    assert recording.channel == "column 2"
    assert "column 2 is taken for its heartbeat" in recording.notes[-1]
    assert not warnings_of(recording)
    warned = warnings_of(open_recording("a.npy", fs=FS, units="mV", channel=0))
    assert "no heartbeat" in warned
    assert "column 2, column 3" in warned


def test_real_ecgs_have_a_heartbeat(data_folder):
    headers = sorted(data_folder.glob("mitdb/*.hea"))[::3]
    assert [path.stem for path in headers if warnings_of(open_recording(path))] == []
