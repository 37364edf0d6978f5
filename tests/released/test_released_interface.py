"""Programs and command lines written against release 0.1.0."""

import importlib
import inspect
import json
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import wfdb

from isoline import cli, open_recording
from isoline.moved import MOVED
from support.pico import mpremote, pico

SAVED = Path(__file__).with_name("saved")
INTERFACE = json.loads((SAVED / "interface.json").read_text())


def test_every_module_imports_under_its_old_path():
    for name in INTERFACE["modules"]:
        importlib.import_module(name)
    for old, new in MOVED.items():
        assert importlib.import_module(old) is importlib.import_module(new)


def assert_takes(function, released):
    """Each released parameter is still accepted by name and in its place, and no new one is due."""
    now = inspect.signature(function).parameters.values()
    ordered = [each.name for each in now if each.kind == each.POSITIONAL_OR_KEYWORD]
    kept = [name for name in released if name in ordered]
    assert ordered[: len(kept)] == kept
    if not any(each.kind == each.VAR_KEYWORD for each in now):
        assert set(released) <= {each.name for each in now}
    for each in now:
        optional = each.default is not each.empty or each.kind in (
            each.VAR_KEYWORD,
            each.VAR_POSITIONAL,
        )
        assert each.name in released or optional


@pytest.mark.parametrize("path", INTERFACE["names"])
def test_each_exported_or_documented_name_takes_its_arguments(path):
    module, name = path.split(":")
    thing = getattr(importlib.import_module(module), name)
    for member, parameters in INTERFACE["names"][path].items():
        found = thing if member == "()" else getattr(thing, member)
        if parameters:
            assert_takes(found, parameters.split())


@pytest.mark.parametrize("words", INTERFACE["commands"])
def test_each_command_takes_its_flags(words):
    command = cli.isoline
    for word in words.split():
        command = command.get_command(None, word)
    flags = {flag for parameter in command.params for flag in parameter.opts}
    assert set(INTERFACE["commands"][words].split()) <= flags


@pytest.mark.parametrize(
    ("page", "makes"), [("python", None), ("recording", "live.dat"), ("view", "report.html")]
)
def test_the_programs_of_the_released_docs_run(page, makes, ecg, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    leads = np.column_stack([ecg[:3600], ecg[:3600] / -2])
    wfdb.wrsamp("rec", 360, ["mV"] * 2, ["MLII", "V5"], leads, fmt=["16"] * 2)
    exec((SAVED / "programs" / f"{page}.txt").read_text(), {})
    assert Path(makes).stat().st_size > 1000 if makes else "MLII 360" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["a.hea", "a.csv"])
def test_a_released_layout_still_writes_a_recording(name, tmp_path):
    layouts = importlib.import_module("isoline.recording.layouts")
    path, rows = tmp_path / name, np.array([[1500, 20, 0], [layouts.MISSING, 30, 4]], np.int32)
    layout = layouts.layout_for(path)(path, ["raw", "clean", "flags"], 250, datetime.now(), ["x"])
    layout.write(rows[:1], rows[1:], np.array([0]))
    layout.write(rows[1:], rows[:0], np.array([], int))
    for file in layout.opened:
        file.close()
    assert set(tmp_path.iterdir()) == set(layout.files(path))
    np.testing.assert_equal(open_recording(path, fs=250).signal.whole(), [1.5, np.nan])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_released_decoder(encoding):
    decode = importlib.import_module("isoline.formats.text.decoding").decode
    assert decode("Durée;ECG (µV)\n0;1\n".encode(encoding)) == "Durée;ECG (µV)\n0;1\n"


def test_the_released_library_program_runs_on_the_emulated_pico():
    with pico() as port:
        printed = mpremote(port, "run", SAVED / "programs" / "library.txt")
    assert printed.startswith("[")
    assert printed.endswith("] None")
