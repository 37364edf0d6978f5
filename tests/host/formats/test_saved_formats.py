"""One signal, saved by each format's usual writer, reads the same. Others are refused by name."""

# ruff: noqa: E501 (a layout reads best on one line)

import gzip
import json
import struct
import sys
from datetime import datetime, timedelta
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pydicom
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat, wavfile

from isoline import InputError, open_recording
from isoline.formats.locating import recordings_in

TIMES = np.arange(3600) / 360
SLOW = np.sin(TIMES).round(3)
START = datetime(2025, 4, 9, 14, 14)


def assert_reads(path, lead, atol=1e-6, **options):
    recording = open_recording(path, **options)
    assert recording.file_fs == 360
    assert_allclose(recording.signal.whole(), lead, atol=atol)
    assert not [note for note in recording.notes if note.startswith("warning")]
    return recording


NAMED = {
    "scalars beside": lambda x: {"ecg": x, "fs": 360, "units": "mV", "r_peaks": np.arange(9) * 300},
    "times beside": lambda x: {"time_s": TIMES, "resp": SLOW, "ecg_uv": 1000 * x},
    "a row each": lambda x: {"data": np.array([SLOW, x]), "labels": ["Resp", "ECG "], "units": ["V ", "mV"], "Fs": 360},
    "BIOPAC's export": lambda x: {"data": np.c_[SLOW, x], "labels": ["RSP", "ECG"], "units": ["Volts", "mV   "], "isi": 1000 / 360, "isi_units": "ms"},
    "a longer accelerometer": lambda x: {"acc": np.tile(SLOW, 2), "fs_acc": 720, "ecg_mv": x, "fs_ecg": 360, "heart_rate": 72},
    "no names": lambda x: {"sig": np.c_[SLOW, x], "sampling_rate": 360, "unit": "mV"},
}  # fmt: skip
NESTED = {
    "a group each": lambda x: {"acc": {"data": SLOW[:900], "fs": 90}, "ecg": {"data": x, "fs": 360, "unit": "mV"}},
    "a header": lambda x: {"info": {"sampleRate": 360, "unit": "uV", "gain": 1}, "samples": 1000 * x},
}  # fmt: skip
JSON = {
    "rows": lambda x: [{"time_s": t, "ecg_mv": v} for t, v in zip(TIMES, x, strict=True)],
    "rows of texts": lambda x: {"unit": "mV", "rows": [{"at": (START + timedelta(seconds=t)).isoformat(timespec="microseconds"), "ecg": str(v)} for t, v in zip(TIMES, x, strict=True)]},
    "pandas": lambda x: json.loads(pd.DataFrame({"time_s": TIMES, "ecg_mv": x}).to_json()),
    "pandas, split": lambda x: json.loads(pd.DataFrame({"time_s": TIMES, "ecg_mv": x}).to_json(orient="split")),
    "pandas, by index": lambda x: json.loads(pd.DataFrame({"time_s": TIMES, "ecg_mv": x}).to_json(orient="index")),
    "packets among others": lambda x: {"data": [p for n in range(0, 3600, 18) for p in ({"ecg": {"Timestamp_ms": n / 0.36, "mV": x[n : n + 18]}}, {"acc": {"Timestamp_ms": n / 0.36, "Array": [{"x": 1, "y": 2}] * 30}})]},
    "packets with a type": lambda x: [p for n in range(0, 3600, 18) for p in ({"type": "ECG", "unit": "mV", "time_s": n / 360, "values": x[n : n + 18]}, {"type": "HR", "unit": "bpm", "time_s": n / 360, "values": [71, 72]})],
    "a list of channels": lambda x: {"fs": 360, "channels": [{"name": "Resp", "unit": "V", "samples": SLOW}, {"name": "II", "unit": "mV", "samples": x}]},
    "samples in a text": lambda x: {"frequency": "360 Hz", "unit": "mV", "data": " ".join(map(str, x))},
}  # fmt: skip


@pytest.mark.parametrize("name", NAMED)
def test_npz(name, lead):
    np.savez_compressed("a.npz", **NAMED[name](lead))
    assert_reads("a.npz", lead)


@pytest.mark.parametrize("name", NAMED | NESTED)
def test_matlab(name, lead):
    savemat("a.mat", (NAMED | NESTED)[name](lead), do_compression=True)
    assert_reads("a.mat", lead)


def test_matlab_7_3(lead):
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        for name, values in {"ecg_mv": lead[None], "fs": [[360.0]]}.items():
            file.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_("double")
    with Path("a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert_reads("a.mat", lead)


@pytest.mark.parametrize("name", NAMED | NESTED | JSON)
@pytest.mark.parametrize(("indent", "encoding"), [(None, "utf-8"), (1, "utf-16")])
def test_json(name, indent, encoding, lead):
    document = (NAMED | NESTED | JSON)[name](lead)
    Path("a.json").write_text(
        json.dumps(document, indent=indent, default=np.ndarray.tolist), encoding
    )
    assert_reads("a.json", lead)


def test_json_lines_with_a_null_a_lost_packet_and_a_cut_end(lead):
    expected = np.where((np.arange(3600) // 20 == 70) | (np.arange(3600) == 5), np.nan, lead)
    packets = [
        {"time_s": n / 360, "ecg_mv": expected[n : n + 20].tolist()} for n in range(0, 3600, 20)
    ]
    text = "\r\n".join(map(json.dumps, packets[:70] + packets[71:])).replace("NaN", "null")
    Path("a.log").write_text(text + '\n\n{"time_s": 10.0, "ecg_mv": [0.1,')
    assert_reads("a.log", expected)


def test_a_scale_that_is_not_applied_is_announced(lead):
    np.savez("a.npz", ecg=lead, fs=360, unit="mV", scale=2.5)
    assert "scale=2.5 is not applied" in open_recording("a.npz").notes[-1]


SHEETS = {
    "plain": lambda x: {"a": [["time_s", "ecg_mv"], *zip(TIMES, x, strict=True)]},
    "a title and empty rows": lambda x: {"a": [[], [None, "My ECG"], [], [None, "Zeit (s)", "EKG (µV)"], *([None, t, 1000 * v] if n else [] for t, v in zip(TIMES, x, strict=True) for n in range(int(t != 5), 2))]},
    "dates": lambda x: {"a": [["when", "ecg_mv"], *((START + timedelta(seconds=t), v) for t, v in zip(TIMES, x, strict=True))]},
    "numbers as text": lambda x: {"a": [["time_s", "ecg_mv"], *((t, str(v).replace(".", ",")) for t, v in zip(TIMES, x, strict=True))]},
    "lines pasted whole": lambda x: {"a": [["time_s;ecg_mv"], *([f"{t};{v}"] for t, v in zip(TIMES, x, strict=True))]},
    "settings on a sheet of their own": lambda x: {"Info": [["Sample rate", 360], ["Unit", "mV"]], "Data": [["ECG"], *zip(x)]},
    "sideways": lambda x: {"a": [["time_s", *TIMES], ["ecg_mv", *x]]},
}  # fmt: skip


@pytest.mark.parametrize("name", SHEETS)
def test_workbooks(name, lead):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in SHEETS[name](lead[:1900].tolist() + [0] * 1700).items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("a.xlsx")
    assert_reads("a.xlsx", np.r_[lead[:1900], np.zeros(1700)])


@pytest.mark.parametrize("name", ["a.csv", "a.json", "a.npy", "a.wav"])
def test_gzip_around_anything(name, lead):
    pd.DataFrame({"ecg": lead}).to_csv("a.csv", sep=";", decimal=",", encoding="utf-16")
    Path("a.json").write_text(json.dumps(lead.tolist()))
    np.save("a.npy", lead)
    wavfile.write("a.wav", 360, lead)
    Path(f"{name}.gz").write_bytes(packed := gzip.compress(Path(name).read_bytes()))
    assert assert_reads(f"{name}.gz", lead, fs=360, units="mV").files == [Path(f"{name}.gz")]
    Path(f"{name}.gz").write_bytes(packed[:-50])
    with pytest.raises(InputError, match=f"{name}.gz: is not whole"):
        open_recording(f"{name}.gz")


@pytest.mark.parametrize("described_in", ["sub-1/sub-1_task-a_physio.json", "task-a_physio.json"])
def test_bids_physio(described_in, lead):
    Path("sub-1").mkdir()
    np.savetxt(table := "sub-1/sub-1_task-a_physio.tsv.gz", np.c_[SLOW, 1000 * lead], "%.3f", "\t")
    about = {
        "SamplingFrequency": 360,
        "Columns": ["respiratory", "cardiac"],
        "cardiac": {"Units": "uV"},
    }
    Path(described_in).write_text(json.dumps(about), "utf-8-sig")
    Path("task-b_physio.json").write_text('{"SamplingFrequency": 50}')
    assert assert_reads(table, lead).channel == "cardiac"
    assert recordings_in(Path("sub-1")) == [Path(table)]


def write_acq(lead):
    """AcqKnowledge 3.0's layout, from BIOPAC's application note 156."""
    graph = struct.pack("<hIihhhd", 0, 33, 1000, 2, 0, 0, 1000 / 360).ljust(1000, b"\0")
    channels = [
        struct.pack("<ih40s22x20siddhh", 112, n, name, unit, 3600, 0.001, 0, n, 0)
        for n, (name, unit) in enumerate([(b"RSP100C", b"Volts"), (b"ECG100C", b"mV")])
    ]
    samples = np.rint(1000 * np.c_[SLOW, lead]).astype("<i2").tobytes()
    marker = struct.pack("<iiihhh3s", 13, 1, 720, 0, 0, 3, b"go")
    Path("a.acq").write_bytes(
        b"".join([graph, *channels, struct.pack("<6h", 4, 0, 2, 2, 2, 2), samples, marker])
    )


def write_xdf(lead):
    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def stream(number, kind, form, rate, channels, samples):
        about = "".join(
            f"<channel><label>{name}</label><unit>{unit}</unit></channel>"
            for name, unit in channels
        )
        header = (f"<info><name>Strap</name><type>{kind}</type><channel_count>{len(channels)}</channel_count><nominal_srate>{rate}</nominal_srate>"
                  f"<channel_format>{form}</channel_format><desc><channels>{about}</channels></desc></info>")  # fmt: skip
        rows = b"".join(struct.pack("<Bd", 8, 900 + at) + value for at, value in samples)
        return chunk(2, struct.pack("<I", number) + header.encode()) + chunk(
            3, struct.pack("<IBI", number, 4, len(samples)) + rows
        )

    motion = [(n / 720, struct.pack("<f", n % 7)) for n in range(7200)]
    heart = [(t, struct.pack("<f", 1000 * v)) for t, v in zip(TIMES, lead, strict=True)]
    streams = [
        stream(1, "Mocap", "float32", 720, [("x", "g")], motion),
        stream(2, "ECG", "float32", 360, [("chest", "microvolts")], heart),
        stream(3, "Markers", "string", 0, [("note", "")], [(1.9999, b"\1\2go")]),
    ]
    Path("a.xdf").write_bytes(
        b"".join([b"XDF:", chunk(1, b"<info><version>1.0</version></info>"), *streams])
    )


def write_dicom(lead):
    def made(**values):
        (dataset := pydicom.Dataset()).update(values)
        return dataset

    def group(counts):
        leads = [
            made(ChannelSourceSequence=[made(CodeMeaning=name)], ChannelSensitivity="0.5", ChannelSensitivityCorrectionFactor="1",
                 ChannelBaseline="0", ChannelSensitivityUnitsSequence=[made(CodeValue="uV")])
            for name in ("Lead I (Einthoven)", "Lead II")
        ]  # fmt: skip
        return made(NumberOfWaveformChannels=2, NumberOfWaveformSamples=len(counts), SamplingFrequency="360", ChannelDefinitionSequence=leads,
                    WaveformBitsAllocated=16, WaveformSampleInterpretation="SS", WaveformData=np.c_[counts, -counts].astype("<i2").tobytes())  # fmt: skip

    counts = np.rint(2000 * lead)
    dataset = made(
        SOPClassUID=pydicom.uid.GeneralECGWaveformStorage,
        SOPInstanceUID="1.2.3",
        WaveformSequence=[group(counts[:300]), group(counts)],
    )
    dataset.file_meta = pydicom.dataset.FileMetaDataset(
        made(TransferSyntaxUID=pydicom.uid.ExplicitVRLittleEndian)
    )
    dataset.save_as("a.dcm", enforce_file_format=True)


@pytest.mark.parametrize(
    ("name", "write", "library"),
    [("a.acq", write_acq, "bioread"), ("a.xdf", write_xdf, "pyxdf"), ("a.dcm", write_dicom, "pydicom")],
)  # fmt: skip
def test_the_formats_of_the_optional_extra(name, write, library, lead, monkeypatch):
    write(lead)
    assert assert_reads(name, lead).markers == (() if library == "pydicom" else ((720, "go"),))
    Path(f"cut-{name}").write_bytes(
        Path(name).read_bytes()[: 1300 if library == "bioread" else 300]
    )
    with pytest.raises(InputError, match=f"cut-{name}: "):
        open_recording(f"cut-{name}")
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=f"pip install {library}"):
        open_recording(name)


NOISE = np.random.default_rng(0).bytes(9000)


@pytest.mark.parametrize(
    ("name", "content", "named"),
    [
        ("a.ecg", struct.pack("<HIHHIBB6s", 7, 9022, 7, 0, 136, 20, 20, b"SCPECG") + NOISE, "SCP-ECG"),
        ("a.scp", NOISE, "SCP-ECG"),
        ("a.atc", b"ALIVE\0\0\0\4\0\0\0info" + NOISE, "Kardia"),
        ("a.xml", b'<?xml version="1.0"?>\n<AnnotatedECG xmlns="urn:hl7-org:v3">\n<digits>\n' + b"1\n2\n" * 999, "HL7 aECG"),
        ("a.xml", '<?xml version="1.0"?><restingecgdata>'.encode("utf-16"), "Philips XML"),
        ("a.txt", b"<recording>\n<v>1</v>\n", "XML"),
        ("a.zip", b"PK\x03\x04" + NOISE, "zip archive"),
        ("a.bin", NOISE, "unknown binary"),
        ("a.csv", (2048 + 300 * SLOW).astype("<i2").tobytes(), "unknown binary"),
        ("a.raw", SLOW.astype("<f4").tobytes(), "unknown binary"),
        ("a.xlsx", NOISE, "not a workbook"),
        ("a.mat", NOISE, "not a MATLAB file"),
        ("a.json", b'{"ecg": [1, 2,', "not JSON"),
        ("a.json", b'{"name": "Sam"}', "no list of samples"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)  # fmt: skip
def test_what_is_not_read_is_refused_by_name(name, content, named):
    Path(name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: .*{named}"):
        open_recording(name, fs=500, units="uV")
