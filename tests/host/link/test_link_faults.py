"""A link that survives."""

import json
import subprocess
import sys
import threading
import time
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st

from isoline import clean
from isoline.emulation.virtual import VirtualDevice, VirtualPort
from isoline.engine.samples import Samples
from isoline.engine.twin import Twin
from isoline.errors import BoardError, IsolineError
from isoline.link import client, connection
from isoline.link.board import Board
from isoline.link.connection import RefusedError
from isoline.link.payloads import pack_samples
from isoline_firmware import errors
from isoline_firmware.link import messages
from isoline_firmware.link.codec import Frame
from isoline_firmware.link.receiver import Receiver
from isoline_firmware.link.server import Server
from isoline_firmware.settings import Settings
from support.command import isoline
from support.line import (
    Line,
    NoisyLine,
    Reset,
    SlowUart,
    Unplugged,
    board_on,
    processor,
    wait_until,
)
from support.lockstep import SteppedLine, stepped_board
from support.stages import assert_same

SETTINGS = Settings(360, baseline="average", mains=60, mains_filter="comb", detector="envelope")


@pytest.fixture
def play(ecg_csv, tmp_path):
    def run(port, *options):
        chain = ["--canceller", "unanr", "--mains", "off"]
        return isoline(
            "play", ecg_csv, "--port", port, "--out", tmp_path / "out", "--json", *chain, *options
        )

    return run


def assert_works(port, ecg):
    samples = Samples.from_millivolts(ecg[:500])
    with Board(port, 30) as board:
        assert_same(board.configure(SETTINGS).process(samples), Twin(SETTINGS).process(samples))


@pytest.mark.parametrize(("one_in", "seed"), [(3000, 1), (3000, 2), (500, 3)])
def test_damaged_bytes_cost_no_sample(play, one_in, seed):
    line = NoisyLine(one_in, seed)
    with board_on(line) as port:
        result = play(port).json
    assert (result["samples"], result["mismatches"]) == (7200, 0)
    assert line.faults >= 10
    assert result["resent"] > 0


def test_a_block_whose_reply_is_lost_is_not_filtered_twice(ecg):
    line, replies = Line(), []
    line.outward = lambda data: replies.append(data) or (b"" if len(replies) in (4, 7) else data)
    with board_on(line) as port:
        assert_works(port, ecg)
    assert min(replies.count(replies[3]), replies.count(replies[6])) >= 2


def test_a_slow_board_leaves_no_repeated_reply_for_the_ports_next_user(monkeypatch):
    line, late = Line(), []

    def slowly(data):
        """A reply waits for two repeats of its request, and each then takes its time."""
        if data[2] == messages.STATUS | messages.REPLY:
            wait_until(lambda: board.connection.resent >= 2)
            time.sleep(0.1 * bool(late))
            late.append(data)
        return data

    line.outward = slowly
    with board_on(line) as port:
        with Board(port, 30) as board:
            board.connection.resent = 0
            board.status()
        with serial.Serial(port, timeout=0.5) as terminal:
            assert terminal.read(1) == b""
    assert len(late) >= 3


def test_a_byte_damaged_into_ctrl_c_does_not_stop_the_board(ecg):
    line, requests = SteppedLine(), []

    def damage(data):
        requests.append(data)
        return data[:20] + b"\x03" + data[21:] if len(requests) == 4 else data

    line.inward = damage
    with stepped_board(line) as port:
        assert_works(port, ecg)
    assert line.interrupts == 0


@pytest.mark.parametrize("keys", [b"\x03", b"\r\x03", b"\x03\x03", b"\xc0\x01\x12half a frame\x03"])
def test_ctrl_c_reaches_the_prompt_and_a_host_starts_the_firmware_again(ecg, keys, monkeypatch):
    monkeypatch.setattr(client, "_BOOT_WAIT_S", 0.3)
    line = SteppedLine()
    with stepped_board(line) as port:
        with serial.Serial(port, timeout=30) as terminal:
            terminal.write(keys)
            line.run(0.4)
            assert terminal.read_until(b">>> ").endswith(b">>> ")
        assert_works(port, ecg)


def test_half_a_frame_and_then_silence(ecg):
    line = SteppedLine()
    with stepped_board(line) as port:
        with Board(port, 30) as board:
            board.connection.write(board.connection.encode(messages.BLOCK, bytes(90))[:50])
            line.run(0.4)
        assert_works(port, ecg)
    assert line.interrupts == 0


def test_a_board_that_resets_on_open_and_misses_the_first_requests(ecg):
    class Booting(Line):
        requests = 0

        def inward(self, data):
            self.requests += 1
            if self.requests == 1:
                raise Reset
            return data if self.requests > 3 else b""

    with board_on(Booting()) as port:
        assert_works(port, ecg)


def test_a_host_that_was_suspended_for_an_hour_asks_again(monkeypatch):
    line, host = Line(), SimpleNamespace(now=0, monotonic=lambda: host.now)

    def suspend_host(_reply):
        line.outward, host.now = lambda data: data, 3600
        return b""

    monkeypatch.setattr(connection, "time", host)
    with board_on(line) as port, Board(port) as board:
        line.outward = suspend_host
        assert board.status()["damaged"] == 0
        assert board.connection.resent == 1


@pytest.mark.parametrize(("event", "words"), [(Reset, "reset"), (Unplugged, "unplugged")])
def test_a_board_lost_mid_run_exits_1_and_keeps_what_arrived(play, tmp_path, event, words):
    line = Line()

    def fail_once(data):
        if line.received < 20000:
            return data
        line.inward = lambda data: data
        raise event

    line.inward = fail_once
    with board_on(line) as port:
        outcome = play(port)
    assert outcome.code == 1
    assert port in outcome.stderr.splitlines()[-1]
    assert words in outcome.stderr.splitlines()[-1]
    assert (outcome.json["complete"], outcome.json["mismatches"]) == (False, 0)
    assert 2000 < outcome.json["samples"] < 3400
    assert len(pd.read_csv(tmp_path / "out" / "signals.csv")) == outcome.json["samples"]


@pytest.mark.parametrize("start", ["configure", "live", "save_standalone"])
def test_a_board_that_reset_is_a_lost_board_whatever_was_asked(start):
    line = Line()

    def reset_once(data):
        line.inward = lambda data: data
        raise Reset

    with board_on(line) as port, Board(port, 30) as board:
        line.inward = reset_once
        with (
            pytest.raises(BoardError) as raised,
            getattr(board, start)(SETTINGS if start == "configure" else 360),
        ):
            pass
    assert (raised.value.code, raised.value.exit_code) == (errors.RESET, 1)


def test_a_board_plays_any_rate_that_clean_takes(ecg):
    signal = np.repeat(ecg[:720], 6)[:4000]
    with board_on(Line()) as port, Board(port, 30) as board:
        played = board.play(signal, 2000, detector="envelope")
    assert len(played) == 4000
    np.testing.assert_array_equal(
        played.clean_mv, clean(signal, 2000, detector="envelope").clean_mv
    )


def test_errors_have_one_root_and_keep_their_bases():
    assert issubclass(errors.SettingsError, IsolineError)
    assert issubclass(errors.SettingsError, ValueError)


def test_a_second_transport_is_served_in_turn_and_cannot_end_the_firmware():
    wire, air = Line(), Line()
    server = Server(VirtualDevice(wire, processor()))
    radio = VirtualPort(air, server.device.rested)
    radio.console = False
    server.receivers.append(Receiver(radio))

    def serve():
        with suppress(Unplugged):
            server.serve()

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    with Board(wire.name, 30) as first, Board(air.name, 30) as second:
        second.connection.write(b"\r\x03\x03\x03")
        assert second.status()["damaged"] == 1
        with pytest.raises(RefusedError, match="another host"):
            first.status()
    wire.unplugged = True
    thread.join()


def test_a_host_killed_mid_run_and_then_a_new_one(ecg):
    script = "import sys, numpy; from isoline.link.board import Board\n"
    script += "with Board(sys.argv[1]) as board: board.play(numpy.zeros(10**7), 360)"
    line = Line()
    with board_on(line) as port:
        with subprocess.Popen([sys.executable, "-c", script, port]) as host:
            try:
                wait_until(lambda: line.received > 5000)
            finally:
                host.kill()
        assert_works(port, ecg)


def test_requests_fit_a_260_byte_buffer_even_when_every_byte_is_escaped():
    line = SlowUart()
    escaped_twice = np.full(600, 0x0C0C, np.int32)
    samples = Samples(escaped_twice, escaped_twice, np.zeros(600, np.uint8))
    settings = Settings(
        360.001,
        True,
        "faithful",
        "auto",
        "iircomb",
        "dct-lms",
        "ulann",
        32,
        0.123456,
        250,
        detector="envelope",
    )
    assert pack_samples(samples[:1], 2) == b"\xc0\xc0\x00" * 2
    with board_on(line) as port, Board(port, 30) as board:
        assert_same(board.configure(settings).process(samples), Twin(settings).process(samples))
    assert line.longest <= 260


def test_a_pyserial_url_stands_in_for_a_pseudo_terminal(ecg):
    with board_on(Line(use_socket=True)) as port:
        assert port.startswith("socket://127.0.0.1:")
        assert_works(port, ecg)


def rewriting_replies(change):
    line, frame = Line(), Frame()

    def rewrite(data):
        frame.wire[: len(data) - 3] = data[1:-2]
        assert frame.decode(len(data) - 3)
        version, payload = change(frame.version, bytes(frame.payload[: frame.length]))
        return frame.wire[: frame.encode(frame.kind, frame.sequence, frame.put(payload), version)]

    line.outward = rewrite
    return line


@pytest.mark.parametrize(
    "change",
    [
        lambda version, payload: (version + 1, payload),
        lambda version, payload: (
            version,
            json.dumps(json.loads(payload) | {"kernels": 0}).encode(),
        ),
    ],
    ids=["protocol", "kernels"],
)
def test_firmware_of_another_version_says_to_flash_again(play, tmp_path, change):
    with board_on(rewriting_replies(change)) as port:
        play(port).assert_refused(port, "isoline flash", code=1)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("echoes", [False, True])
def test_a_port_with_no_firmware_behind_it(monkeypatch, echoes):
    monkeypatch.setattr(client, "_BOOT_WAIT_S", 0.2)
    line = Line()
    line.inward = lambda data: (echoes and line.endpoint.write(data) and b"") or b""
    with board_on(line) as port, pytest.raises(BoardError, match="isoline flash"), Board(port, 0.2):
        pass


def test_no_request_however_wrong_stops_the_board(ecg):
    with board_on(Line()) as port:
        with Board(port, 30) as board:

            @given(st.integers(0x10, 0x20), st.binary(max_size=100))
            def ask(kind, payload):
                board.configure(SETTINGS)
                try:
                    board.request(kind, payload)
                except RefusedError:
                    board.request(messages.HELLO)
                assert board.status()["damaged"] == 0

            ask()
        assert_works(port, ecg)
