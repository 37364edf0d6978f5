"""The firmware never locks its owner out."""

import pytest

from isoline.link.board import Board
from support.pico import mpremote


def test_mpremote_gets_in_after_a_stream_and_isoline_after_mpremote(port, ecg):
    with Board(port, 60) as board:
        if board.info["micropython"] is None:
            pytest.skip("the virtual board has no Python prompt")
        before = board.play(ecg[:500], 360, baseline="off", mains="off", detector="envelope")
    assert mpremote(port, "eval", "6 * 7") == "42"
    with Board(port, 60) as board:
        after = board.play(ecg[:500], 360, baseline="off", mains="off", detector="envelope")
    assert after.clean_mv.tolist() == before.clean_mv.tolist()
