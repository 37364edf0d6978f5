"""A board with no host."""

from itertools import islice

import pytest
import serial

from isoline.errors import InputError
from isoline.link.board import Board
from support.pico import mpremote

PATIENCE_S = 120


def test_standalone_prints_numbers_and_lets_everyone_in(port, port_name):
    try:
        with Board(port, PATIENCE_S) as board:
            with pytest.raises(InputError, match="desktop only"):
                board.save_standalone(smooth="nlm-full")
            board.save_standalone(250, plot=True, baseline="off", mains="off", detector="envelope")
        with serial.serial_for_url(port, 115_200, timeout=PATIENCE_S) as line:
            # The first lines may hold the reply to a repeated request.
            assert len({int(text) for text in islice(line, 20, 120)}) > 1
            line.write(b"\x03")
            assert line.read_until(b">>> ").endswith(b">>> ")
            line.write(b"\x04")  # a restart, after which it must start by itself
            assert any(text.strip().lstrip(b"-").isdigit() for text in islice(line, 20))
        if port_name != "virtual":
            assert mpremote(port, "eval", "6 * 7") == "42"
    finally:
        with Board(port, PATIENCE_S) as board:
            saved = board.info["standalone"]
            board.clear_standalone()
    assert (saved["rate"], saved["chain"]["mains"]) == (250, "off")
    with Board(port, PATIENCE_S) as board:
        assert board.info["standalone"] is None
