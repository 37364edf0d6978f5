"""Recordings made through the view's board source, with no browser."""

import errno
from functools import partial

import numpy as np
import pytest
import wfdb

from isoline.formats.growing import GrowingFile
from isoline.view.board_source import BoardSource
from isoline.view.file_source import open_file
from isoline_firmware.block import GAP
from support.line import wait_until

wait_for = partial(wait_until, patience_s=60)


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    with BoardSource("virtual", folder, reference=True, baseline="fast", canceller="nlms") as board:
        yield board


def record(board, seconds):
    board.record(True)
    wait_for(lambda: (board.tape.describe()["seconds"] or 0) > seconds)


def test_a_recording_opens_in_the_view_as_it_was_cleaned(board):
    first = board.settings
    record(board, 1.5)
    board.configure("baseline", "off")
    record(board, 3)
    board.record(False)
    wait_for(lambda: board.tape.describe()["note"].startswith("Saved"))
    header = board.tape.saved[-1]
    with open_file(header, {}, {}) as source:
        wait_for(lambda: source.state == "ready")
    assert source.settings == first
    assert [settings for _, settings in source.cleaning.changes] == [board.settings]
    saved = wfdb.rdrecord(str(header.with_suffix(""))).p_signal[:, :2].T
    np.testing.assert_allclose(source.history.read(0, saved.shape[1]).low, saved, atol=1e-5)


def test_a_full_disk_ends_the_recording_but_not_the_view(board, monkeypatch):
    def no_room(*_arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    record(board, 0.2)
    monkeypatch.setattr(GrowingFile, "write", no_room)
    wait_for(lambda: "No space left" in board.tape.describe()["note"])
    assert board.tape.describe()["seconds"] is None
    shown = board.history.end
    wait_for(lambda: board.history.end > shown + 100)
    assert board.state == "live"
    assert wfdb.rdrecord(str(board.tape.saved[-1].with_suffix(""))).sig_len > 0


def test_a_flag_that_is_no_byte_makes_no_gap(tmp_path):
    path = tmp_path / "edited.csv"
    rows = (f"{n / 250},{n % 7 / 5},0,{256 + GAP if n == 100 else 0}\n" for n in range(500))
    path.write_text("time_s,raw_mv,clean_mv,flags\n" + "".join(rows))
    with open_file(path, {}, {}) as source:
        wait_for(lambda: source.state == "ready")
    assert not np.isnan(source.history.read(0, 500).low).any()
