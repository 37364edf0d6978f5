"""A protocol 1 client's requests, byte for byte, with a codec written from the protocol's page."""

import json
import re
import struct
import zlib
from pathlib import Path

import pytest
import serial

from isoline.link.board import Board
from isoline.link.launch import launched
from support.pico import mpremote, pico

SAVED = Path(__file__).with_name("saved")
HELLO, CONFIGURE, BLOCK, STATUS, OPEN, PREPARE, READ = 0x10, 0x11, 0x12, 0x13, 0x20, 0x21, 0x23


def decode(wire):
    frame = re.sub(b"\xdb(.)", lambda m: bytes([m[1][0] ^ 0x20]), wire.strip(b"\xc0"), flags=re.S)
    assert struct.pack("<I", zlib.crc32(frame[:-4])) == frame[-4:]
    return *struct.unpack_from("<BBH", frame), frame[4:-4]


@pytest.fixture(scope="module")
def exchanges():
    """The kind and payload of each request, its reply then, and its reply now."""
    found = []
    with launched("virtual") as name, serial.serial_for_url(name, timeout=120) as port:
        for then in json.loads((SAVED / "transcript.json").read_text()):
            _, kind, sequence, payload = decode(bytes.fromhex(then["sent"]))
            port.write(bytes.fromhex(then["sent"]))
            *header, now = decode(port.read_until(b"\xc0\xc0"))
            assert header == [1, 0xFF if "error" in then else kind | 0x80, sequence], now
            if "error" in then:
                assert then["error"] in now.decode()
            else:
                found.append((kind, payload, bytes.fromhex(then["reply"]), now))
    return found


def test_json_replies_keep_their_keys(exchanges):
    replies = [each for each in exchanges if each[0] in (HELLO, CONFIGURE, STATUS, OPEN, PREPARE)]
    assert len(replies) == 7
    for _, _, then, now in replies:
        assert json.loads(then).keys() <= json.loads(now).keys()
        assert json.loads(then).get("standalone") == json.loads(now).get("standalone")


def assert_are_events(events, rows):
    assert len(events) % 3 == 1
    assert all(row < rows for row in events[4::3])


def test_a_played_block_comes_back_with_the_same_samples(exchanges):
    # The last one is a jump of 400 mV, which the kernels now take for a spike.
    blocks = [each for each in exchanges if each[0] == BLOCK][:-1]
    assert sum(len(sent) for _, sent, _, _ in blocks) == 3 * 750
    for _, sent, then, now in blocks:
        assert now[: len(sent)] == then[: len(sent)]
        assert_are_events(now[len(sent) :], len(sent) // 3)


def test_a_live_block_keeps_its_layout(exchanges):
    reads = [now for kind, _, _, now in exchanges if kind == READ]
    assert reads
    for now in reads:
        assert_are_events(now[4 + 9 * now[0] :], now[0])


def test_standalone_settings_on_a_board_open_whole():
    stored = SAVED / "isoline_standalone.json"
    with pico() as port:
        mpremote(port, "cp", stored, ":")
        with Board(port, 120) as board:
            found = board.info["standalone"]
            board.request(0x25, json.dumps(found).encode())  # SAVE keeps only what starts
    assert found == json.loads(stored.read_text())
