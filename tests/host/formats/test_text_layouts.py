"""One signal, saved in every way that people save it, reads the same."""

# ruff: noqa: E501 (a layout reads best on one line)

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from isoline import InputError, open_recording

COUNT = 1500  # more rows than the layout is judged from


def opened(content, **options):
    Path("in.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    return open_recording("in.txt", **options)


def table(head, row, values):
    """`row` is a template over the index, the time at 250 Hz and the value, in several units."""
    rows = (
        row.format(i=i, i16=i % 16, s=i / 250, ms=4 * i, ns=599617 * 10**12 + 4_000_000 * i,
                   sec=10 + i / 250, mv=mv, uv=1000 * mv, v=mv / 1000, other=0.3 - mv / 2)
        for i, mv in enumerate(values)
    )  # fmt: skip
    return head + "".join(f"{line}\n" for line in rows)


def commas(text):
    return text.replace(".", ",")


PLAIN = ("time_s,ecg_mv\n", "{s:.3f},{mv:.3f}")
SELF_DESCRIBING = {
    "plain": (*PLAIN, str),
    "crlf": (*PLAIN, lambda text: text.replace("\n", "\r\n")),
    "cr": (*PLAIN, lambda text: text.replace("\n", "\r")),
    "double spaced": (*PLAIN, lambda text: text.replace("\n", "\r\r\n")),
    "no final line break": (*PLAIN, str.rstrip),
    "bom": (*PLAIN, lambda text: text.encode("utf-8-sig")),
    "utf-16": (*PLAIN, lambda text: text.encode("utf-16")),
    "utf-16 without a bom": (*PLAIN, lambda text: text.encode("utf-16-be")),
    "minus sign": (*PLAIN, lambda text: text.replace("-", "−")),
    "full-width digit": (*PLAIN, lambda text: text.replace("0.000,", "０．０００,", 1)),
    "footer": (*PLAIN, lambda text: text + ",\n\nTotal,12.5\nEnd of export\n"),
    "repeated header": (*PLAIN, lambda text: text.replace("\n2.000", "\ntime_s,ecg_mv\n2.000")),
    "comment among rows": (*PLAIN, lambda text: text.replace("\n2.000", "\n# moved,5\n,\n2.000")),
    "padded with nul": (*PLAIN, lambda text: text + "\0" * 4000),
    "windows-1252": ("Durée (s);ECG (µV)\n", "{s};{uv:.0f}", lambda text: text.encode("cp1252")),
    "german": ("Zeit [s];EKG [mV]\n", "{s:.3f};{mv:.3f}", commas),
    "russian": ("Время, с;ЭКГ, мВ\n", "{s:.3f};{mv:.3f}", commas),
    "decimal commas and spaces": ("t/s U/mV\n", "{s:.3f} {mv:.3f}", commas),
    "quoted decimal commas": ('"t (s)"|"ECG (mV)"\n', '"{s}"|"{mv}"', lambda text: commas(text).replace("|", ",")),
    "whole rows quoted": ('"time_s,ecg_mv"\n', '"{s},{mv}"', str),
    "tabs and capitals": ("TIME (MS)\tECG (UV)\n", "{ms}\t{uv:.0f}", str),
    "spaced names": ("time (s) lead (mV)\n", "  {s:8.3f} {mv:8.3f}", str),
    "trailing separator": ("time_s;ecg_mv;\n", "{s};{mv};", str),
    "thousands": ("time_ms;ecg_uv\n", "{ms:,};{uv:,.0f}", str),
    "german thousands": ("time_ms;ecg_uv\n", "{ms:,};{uv:,.0f}", lambda text: text.replace(",", ".")),
    "volts": ("seconds,volts\n", "{s:e},{v:e}", str),
    "titles": ("sep=,\nMy ECG,,\n2025\nExported,2025-04-09,\n,,\nn,time_s,ecg_mv\n---,---,---\n", "{i},{s},{mv}", str),
    "unit row": ("'Elapsed time','V5','x'\n'seconds','mV','mV'\n", "{s},{mv},{other}", str),
    "aligned unit row": ("   Elapsed time\t   MLII\n      (seconds)\t   (mV)\n", "{s:15.3f}\t{mv:7.3f}", str),
    "commented header": ("# made by savetxt\n# time_s ecg_mv\n", "{s:.18e} {mv:.18e}", str),
    "ecg not first": ("resp_mv,ECG_mV,time_s\n", "{other},{mv},{s}", str),
    "pandas index": (",time_s,lead_mv\n", "{i},{s},{mv}", str),
    "text column": ("who,time_s,lead_mv\n", '"Doe, J",{s},{mv}', str),
    "nanoseconds": ("phone;sensor timestamp [ns];ecg [uV]\n", "2025-04-09T14:14:10;{ns};{uv:.0f}", str),
    "iso dates": ("when,ecg_mv\n", "2025-04-09T14:14:{sec:06.3f}+02:00,{mv}", str),
    "dates with spaces": ("when ecg_mv\n", "2025-04-09 14:14:{sec:06.3f} {mv}", str),
    "american dates": ("when,ecg_mv\n", "4/9/2025 2:14:{sec:06.3f} PM,{mv}", str),
    "named months": ("when,ecg_mv\n", "9 Apr 2025 14:14:{sec:06.3f},{mv}", str),
    "minutes and seconds": ("'Elapsed time','II'\n'hh:mm:ss.mmm','mV'\n", "'0:{sec:06.3f}',{mv}", str),
    "watch": ("Name,A\nVersion,1.90\nSample Rate,250 hertz\n\nLead,Lead I\nUnit,µV\n\n", "{uv:.3f}", str),
    "watch with trailing commas": ("Sample Rate,250 hertz,\nLead,Lead I,\nUnit,µV,\n\n", "{uv:.3f},", str),
    "german watch": ("Name\nMessrate,250,000\xa0Hertz\n\nEinheit,µV\n\n", "{uv:.3f}", commas),
    "unknown language": ("Näytteenottotaajuus;250 Hz\nSuodatin: notch 150 Hz\nYksikkö;mV\n", "{mv}", str),
    "interval": ("Interval=\t0.004 s\nUnits: mV\n", "{mv}", str),
    "exg": ("%Sample Rate = 250 Hz\nSample Index, EXG Channel 0, Accel Channel 0\n", "{i16}, {uv:.2f}, {other}", str),
    "json": ('# {"a": {"sampling rate": 250, "unit": "mV", "column": ["nSeq", "I1", "A2"]}}\n', "{i16}\t1\t{mv}\t", str),
    "unit in cells": ("", "14:07:{sec:06.3f} -> {mv} mV", str),
}  # fmt: skip
BARE = {
    "one column": ("", "{mv}", str),
    "decimal commas": ("", "{mv}", commas),
    "pandas' numbered header": ("0,1\n", "{mv:.3f},{other:.3f}", str),
    "counter first": ("'sample #','MLII'\n", "{i},{mv}", str),
    "unnamed counter": ("", "{i16} {mv}", str),
    "serial plotter": ("ets Jun  8 2016 00:22:57\nready\n", "ref:{other:.3f},ecg:{mv}", str),
    "tuples": ("", "({mv}, {other})", str),
}


@pytest.mark.parametrize("name", SELF_DESCRIBING)
def test_rate_unit_and_channel_come_from_the_file(name, lead):
    head, row, saved = SELF_DESCRIBING[name]
    recording = opened(saved(table(head, row, lead[:COUNT])))
    assert recording.fs == 250
    assert_allclose(recording.load()[0], lead[:COUNT], atol=1e-6)
    assert name == "footer" or not any(note.startswith("warning") for note in recording.notes)


@pytest.mark.parametrize("name", BARE)
def test_a_table_with_no_times_needs_a_rate(name, lead):
    head, row, saved = BARE[name]
    content = saved(table(head, row, lead[:COUNT]))
    with pytest.raises(InputError, match="fs=HZ"):
        opened(content)
    assert_allclose(opened(content, fs=250, units="mV").load()[0], lead[:COUNT], atol=1e-6)


def test_an_assumed_unit_is_announced(lead):
    notes = " ".join(opened(table("", "{ms},{mv}", lead)).notes)
    assert "at 250 Hz" in notes
    assert "milliseconds; pass --fs" in notes
    assert "size of mV; pass --units" in notes


@pytest.mark.parametrize(
    ("head", "row", "remedy"),
    [
        ("time_s,ecg\n", "{s},{uv:.0f}", "gain= or front_end="),
        ("time_s,ecg\n", "{s},{v}", "units="),
        ("time_s,ecg_mv\n", "{s},{uv}", "units="),
        ("time_s,ecg_uv\n", "{s},{v}", "units="),
        ("time_s,ecg (adu)\n", "{s},{uv}", "gain="),
        ("time_ms,ecg_mv\n", "{s},{mv}", "fs=HZ"),
        ("time_s,ecg_mv\n", "{ms},{mv}", "fs=HZ"),
        ("time_s,ecg_mv\n", "0,{mv}", "fs=HZ"),
        ("time,ecg_mv\n", "{i},{mv}", "fs=HZ"),
        ("", "{uv:.0f}", "fs=HZ.*units="),
    ],
)
def test_a_doubtful_rate_or_unit_names_the_option_that_overrides_it(head, row, remedy, lead):
    with pytest.raises(InputError, match=f"in.txt: .*{remedy}"):
        opened(table(head, row, lead))
    assert opened(table(head, row, lead), fs=250, units="mV").length == len(lead)


def test_counts_take_a_gain_or_a_front_end():
    paste = "512\r\n853\r\n!\r\n171\r\n"
    assert_allclose(opened(paste, fs=250, gain=200).load()[0], [2.56, 4.265, np.nan, 0.855])
    # 341 counts of 3.3 V / 1024 are 1.1 V, which is 1 mV ahead of a gain of 1,100.
    by_name = opened(paste, fs=250, front_end="ad8232").load()[0]
    assert_allclose(by_name, [0, 1, np.nan, -1], atol=0.002)
    with pytest.raises(InputError, match="another front_end="):
        opened("2048\n2100\n", fs=250, front_end="ad8232")
    with pytest.raises(InputError, match="only one"):
        opened(paste, fs=250, gain=200, units="mV")


def test_a_comma_that_could_be_either_is_announced():
    recording = opened("512,498\n530,501\n508,499\n497,502\n", fs=250, gain=1, reference=1)
    assert recording.load()[1].tolist() == [498, 501, 499, 502]
    assert "two columns" in recording.notes[-1]


@pytest.mark.parametrize("wanted", ["B (mV)", "b", "1", 1])
def test_a_channel_is_named_or_numbered_among_the_signals(wanted, lead):
    content = table("n,time_s,A (mV),B (mV)\n", "{i},{s},{mv},{other}", lead)
    assert opened(content, channel=wanted).channel == "B (mV)"
    with pytest.raises(InputError, match=r"no channel 2; pass channel=0 \(A \(mV\)\), 1 \(B"):
        opened(content, channel=2)
    with pytest.raises(InputError, match="own reference"):
        opened(content, channel=wanted, reference="B")


@pytest.mark.parametrize("mark", ["", "NaN", "!", "n/a", "inf", '""', "#DIV/0!", "0.1?3"])
@pytest.mark.parametrize("at", [0, 700, COUNT - 1])
def test_a_missing_value_keeps_its_place(mark, at, lead):
    cells = [mark if index == at else value for index, value in enumerate(lead[:COUNT])]
    rows = "".join(f"{index / 250},{cell}\n" for index, cell in enumerate(cells))
    expected = np.where(np.arange(COUNT) == at, np.nan, lead[:COUNT])
    assert_allclose(opened("time_s,ecg_mv\n" + rows).load()[0], expected)


@pytest.mark.parametrize("header", ["time_s,ecg_mv", "Title\nms,ecg_mv"])
@pytest.mark.parametrize("at", [0, 1, 2])
def test_a_damaged_time_in_the_first_rows_is_named_and_costs_no_other_row(header, at, lead):
    step = 4 if "Title" in header else 0.004
    rows = [f"{'err' if n == at else round(n * step, 3)},{mv}" for n, mv in enumerate(lead[:COUNT])]
    recording = opened("\n".join([header, *rows, ""]))
    expected = np.where(np.arange(COUNT) == at, np.nan, lead[:COUNT])
    assert_allclose(recording.load()[0], expected[at == 0 :])
    assert f"({rows[at]!r})" in "".join(recording.notes)


@pytest.mark.parametrize(
    ("head", "row", "damaged"),
    [
        *(("", "{mv:.3f}", bad) for bad in ("0.1x5", "x0.145", "-0.145-0.145", "\ufffd\ufffd5")),
        *(("", "{mv:.3f},{mv:.3f}", bad) for bad in ("ERR,0.000", "0.1450.145", "0.1x5,0.1y")),
        ("ecg\n", "{mv:.3f}", "0.1.45"),
    ],
)
def test_a_damaged_first_row_is_a_gap_and_is_named(head, row, damaged, lead):
    recording = opened(table(f"{head}{damaged}\n", row, lead[:COUNT]), fs=250, units="mV")
    assert_allclose(recording.load()[0], [np.nan, *lead[:COUNT]], atol=6e-4)
    assert recording.channel == (head.strip() or "column 1")
    assert f"({damaged!r})" in "".join(recording.notes)


@pytest.mark.parametrize("title", ["V5,V6", "gain,200", "12-lead", "2024-01-05", "dt,0.004"])
def test_a_first_line_that_reads_as_a_title_is_no_row(title, lead):
    recording = opened(table(f"{title}\n", "{mv:.3f},{mv:.3f}", lead[:COUNT]), fs=250, units="mV")
    assert recording.length == COUNT
    assert "line 1" not in "".join(recording.notes)


def test_a_first_row_that_lost_its_start_is_left_out_and_named(lead):
    recording = opened(table("45,0.1\n", "{mv},{other},{mv}", lead[:COUNT]), fs=250, units="mV")
    assert_allclose(recording.load()[0], lead[:COUNT])
    assert "line 1 is not a whole row" in "".join(recording.notes)


def test_a_row_of_totals_is_no_sample(lead):
    rows = table("when;time_ms;ecg_mv\n", "14:14:{sec:06.3f};{ms};{mv}", lead[:20])
    assert opened(rows + "Total;760;1.5\n").length == 20


def test_a_garbled_line_is_a_gap_and_is_named():
    recording = opened("346\n349\n3#3\nLeads off\n328\n340\n", fs=250, gain=1)
    assert_allclose(recording.load()[0], [346, 349, np.nan, np.nan, 328, 340])
    assert "line 3 ('3#3') and 1 more" in recording.notes[-1]


@pytest.mark.parametrize("ending", ["6.0", "6.000,", "6.000,-", "6.000,-0.1"])
def test_a_cut_off_last_line_is_left_out(ending, lead):
    recording = opened(table(*PLAIN, lead[:COUNT]) + ending)
    assert recording.length == COUNT
    assert f"line {COUNT + 2} is cut off" in " ".join(recording.notes)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("time,ecg\n", "no rows of numbers"),
        ("time_s,ecg_mv\n0,\n0.004,\n", "no samples"),
        (b"PK\x03\x04" + bytes(range(256)), "workbook"),
        (bytes(range(256)) * 9, "not text"),
        ("0.5," * 600 + "1\n" + "0.5," * 900 + "1\n", "long lines differ in length"),
        (("0.5," * 600 + "1\n") * 30, "limit is 512"),
        ("".join(",".join(f"0.{r * c % 97}" for c in range(188)) + "\n" for r in range(9)), "table of beats"),
        ("sample,time_s\n77,0.21\n370,1.03\n662,1.84\n946,2.63\n", "table of beats"),
        ("time,RR (ms)\n0.8,812\n1.6,790\n2.4,801\n", "table of beats"),
        ("time_s,height_mv\n0.8,1.1\n1.6,1.2\n2.4,1.0\n", "table of beats"),
        ("Time Sample Type\n0:00.214 77 N\n0:01.028 370 N\n0:01.839 662 V\n", "table of beats"),
        ("ecg_mv\n" + "0.1\n0.3\n" * 700 + "word\n" * 2000, "from line 1402"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)  # fmt: skip
def test_what_is_no_recording_is_refused_by_name(content, cause):
    with pytest.raises(InputError, match=f"in.txt: .*{cause}"):
        opened(content)
