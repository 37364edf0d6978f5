"""The firmware's Bluetooth code on the virtual board, with Bumble as the central."""

import asyncio
import json
import queue
import random
import stat
import sys
from unittest.mock import patch

import bleak
import numpy as np
import pytest
from bumble.profiles.heart_rate_service import HeartRateService

from isoline import GAP, Board, BoardError, InputError, read
from isoline.emulation import patient
from isoline.emulation.virtual import VirtualDevice
from isoline.engine.jit import compiled_kernel
from isoline.engine.samples import Samples
from isoline.engine.stream import Cleaned, clean_whole
from isoline.link import ble, pace
from isoline.link.connection import Connection
from isoline_firmware.board.radio import UART
from isoline_firmware.design.stages import choices
from isoline_firmware.link import handshake, messages, radio_port
from isoline_firmware.settings import Settings
from support.air import BOARD, Air
from support.command import isoline
from support.line import Line, board_on, wait_until

LIGHT = {"detector": "envelope"}


@pytest.fixture(autouse=True)
def _own_keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("platformdirs.user_config_path", lambda _: tmp_path / "config")


@pytest.fixture
def switch_on(monkeypatch, request):
    """Starts a board that has had `standalone save --ble`; gives the air and its serial line."""

    def start(scene="sinus", heart_rate=False, **link):
        air, line = Air(monkeypatch, **link), Line()
        request.addfinalizer(air.close)
        running = board_on(line, compiled_kernel, scene=scene)
        running.__enter__()
        request.addfinalizer(lambda: running.__exit__(None, None, None))
        with Board(line.name, 60) as board:
            assert not air.stack.is_active
            board.save_standalone(ble=True, heart_rate=heart_rate, **LIGHT)
        return air, line

    return start


def stream(seconds, each_update=lambda live: None, **options):
    with Board("ble") as board, board.live(seconds=seconds, **LIGHT, **options) as live:
        updates = [(update, each_update(live))[0] for update in live.updates()]
    raw = Samples.join([update.raw for update in updates])
    cleaned = Cleaned.join([update.cleaned for update in updates])
    twin = clean_whole(live.settings, raw.primary / 1000, raw.reference / 1000, raw.flags)
    np.testing.assert_array_equal(cleaned.clean_mv, twin.clean_mv)
    return raw, live


def let_pass(seconds, air, line):
    air.now_s += seconds
    polls = line.polls
    wait_until(lambda: line.polls > polls + 1)


def assert_in_place(raw):
    """Each sample that arrived is the patient's at that number."""
    lead_uv = 1000 * patient.patient_mv()[: 8 * len(raw), 0].reshape(-1, 8).mean(axis=1)
    kept = raw.flags & GAP == 0
    assert np.abs(raw.primary - lead_uv)[kept].max() < 25


@pytest.mark.parametrize(
    ("stack", "interval_s", "reference"), [("nimble", 0.05, True), ("btstack", 0.015, False)]
)
def test_360_hz_loses_nothing_with_packet_loss(switch_on, stack, interval_s, reference):
    air, _ = switch_on(stack=stack, interval_s=interval_s, loss=0.1)
    raw, _ = stream(20, reference=reference)
    assert (len(raw), np.count_nonzero(raw.flags & GAP)) == (7200, 0)
    assert_in_place(raw)
    assert (air.stack.cut_short, air.stack.handler is None) == (0, False)
    assert air.stack.most_queued <= 8


@pytest.mark.parametrize(("stack", "mtu"), [("nimble", 23), ("btstack", 517)])
def test_a_slow_link_is_refused_with_a_rate_that_then_fits(switch_on, stack, mtu):
    air, _ = switch_on(stack=stack, mtu=mtu)
    with pytest.raises(InputError, match=r"use --rate \d+") as refused:
        stream(1)
    fits = int(str(refused.value).split()[-1])
    raw, _ = stream(12, rate=fits)
    assert not (raw.flags & GAP).any()
    assert air.stack.cut_short == 0
    assert stack == "btstack" or air.stack.most_queued == 10  # NimBLE's buffers did fill


@pytest.mark.parametrize(
    ("stack", "interval_ms", "rates"),
    [
        ("btstack", 15, (420, 340)),
        ("btstack", 30, (250, 195)),
        ("btstack", 50, (160, 125)),
        ("nimble", 15, (785, 785)),
        ("nimble", 30, (550, 550)),
        ("nimble", 50, (390, 390)),
    ],
)
def test_the_rates_that_the_manual_says_fit(switch_on, stack, interval_ms, rates):
    """Without and with a reference, for filters that take a quarter of the board at 360 Hz."""
    switch_on(stack=stack, interval_s=interval_ms / 1000)
    found = []
    with Board("ble") as board:
        for reference in (False, True):
            with pytest.raises(InputError, match="carries") as refused:
                pace.check_pace(board, Settings(1000, reference), 25 * 1000 / 360)
            found.append(int(str(refused.value).split("carries ")[1].split()[0]))
    assert tuple(found) == rates


@pytest.mark.parametrize("stack", ["nimble", "btstack"])
def test_after_a_drop_out_only_what_the_board_could_not_hold_is_a_gap(switch_on, stack):
    air, _ = switch_on(stack=stack, interval_s=0.05 if stack == "nimble" else 0.015)
    away_s = {2: 1.0, 6: 20.0}  # by the second at which the link breaks

    def break_link(live):
        if away_s and live.received > 360 * min(away_s):
            air.drop(away_s.pop(min(away_s)))

    raw, live = stream(30, break_link)
    lost = np.flatnonzero(raw.flags & GAP)
    assert lost[0] > 6 * 360
    assert len(lost) == lost[-1] - lost[0] + 1
    assert 20 * 360 - 2 * live.buffer <= len(lost) <= 20 * 360 - live.buffer
    assert_in_place(raw)


def test_the_commands_work_over_the_air_and_never_send_the_key(switch_on, ecg_csv, tmp_path):
    air, _ = switch_on()
    (key_file,) = (tmp_path / "config/keys").iterdir()
    port = f"ble:{key_file.name}"
    assert stat.S_IMODE(key_file.stat().st_mode) == 0o600
    assert isoline("boards", "--json").json["in_range"] == [
        {"port": port, "rssi_dbm": -50, "has_key": True}
    ]
    played = isoline(
        "play", ecg_csv, "--port", port, "--seconds", 3, "--detector", "envelope", "--json"
    ).json
    assert (played["samples"], played["mismatches"]) == (1080, 0)
    recorded = isoline("record", "--port", "ble", "--seconds", 2, "--json").json
    assert (recorded["samples"], recorded["lost"]) == (720, 0)
    saved = isoline("standalone", "save", "--port", port, "--ble", "--mains", 60, "--json").json
    assert saved["standalone"]["chain"]["mains"] == "60"
    isoline("standalone", "clear", "--port", port).assert_refused("USB")
    isoline("record", "--port", "ble:Isoline-none", "--force").assert_refused("no such board")
    isoline("flash", "--port", port).assert_refused("USB")
    with Board(port) as board, pytest.raises(BoardError, match="only over USB"):
        board.request(messages.KEY, b"{}")
    key = key_file.read_text()
    assert key.encode() not in air.overheard
    assert bytes.fromhex(key) not in air.overheard
    assert b"mains" not in air.overheard
    assert np.bincount(air.overheard).max() < 0.02 * len(air.overheard)  # samples would repeat


def test_a_log_is_fetched_over_the_air(switch_on):
    air, line = switch_on()
    assert isoline("standalone", "save", "--ble", "--log", "--port", line.name).code == 0
    for _ in range(30):
        let_pass(0.5, air, line)
    outcome = isoline("fetch", "--port", "ble", "--out", "logs")
    assert outcome.code == 0, outcome.stderr
    raw_mv = read("logs/log-0001.hea").signal
    assert len(raw_mv) > 8 * 360
    assert_in_place(Samples.from_millivolts(raw_mv))


def test_a_computer_needs_the_key_and_gets_it_over_usb(switch_on, tmp_path):
    air, line = switch_on()
    (key_file,) = (tmp_path / "config/keys").iterdir()
    key = key_file.read_text()
    key_file.write_text("00" * 16)
    isoline("standalone", "show", "--port", "ble").assert_refused("key is not this computer's")
    key_file.unlink()
    isoline("standalone", "show", "--port", "ble").assert_refused("no key", "--ble")
    assert isoline("standalone", "save", "--ble", "--port", line.name).code == 0
    assert key_file.read_text() == key
    assert isoline("standalone", "clear", "--port", line.name).code == 0
    assert not air.stack.is_active
    assert isoline("standalone", "save", "--ble", "--port", line.name).code == 0
    assert key not in [each.read_text() for each in key_file.parent.iterdir() if each != key_file]
    assert len(list(key_file.parent.iterdir())) == 2


def test_a_board_with_no_radio_says_so(monkeypatch):
    monkeypatch.setitem(sys.modules, "bluetooth", None)
    with board_on(Line()) as port:
        isoline("standalone", "save", "--ble", "--port", port).assert_refused("no Bluetooth")
        assert isoline("standalone", "show", "--port", port, "--json").json["standalone"] is None


def test_without_the_key_nothing_is_answered_not_even_a_replay(switch_on):
    air, line = switch_on()
    with Board("ble"):
        earlier = bytes(air.overheard)
    size = 1 + handshake.SIZE
    replay = [earlier[:size], earlier[2 * size - 1 :][:size]]
    assert [each[:1] for each in replay] == [handshake.HELLO, handshake.PROOF]
    hello = Connection(None, "").encode(messages.HELLO, b"")

    async def stranger(sent):
        heard = asyncio.Queue()
        async with bleak.BleakClient(BOARD, lambda _: heard.put_nowait(None)) as client:
            await client.start_notify(UART % 3, lambda _, data: heard.put_nowait(data))
            answers = []
            for message in sent:
                await client.write_gatt_char(UART % 2, message, False)
                answers.append(len(await heard.get() or b""))
            return answers

    for sent, answers in (([hello], [0]), ([b"\r\x03\x03"], [0]), (replay, [handshake.SIZE, 0])):
        wait_until(lambda: air.stack.device.is_advertising)
        assert asyncio.run(stranger(sent)) == answers
    assert line.interrupts == 0


@pytest.mark.parametrize("direction", ["inward", "outward"])
@pytest.mark.parametrize(
    "fault",
    [
        pytest.param(lambda new, old: [new[:9] + bytes([new[9] ^ 1]) + new[10:]], id="changed"),
        pytest.param(lambda new, old: [old, new], id="repeated"),
        pytest.param(lambda new, old: [], id="lost"),
    ],
)
def test_a_bad_record_ends_the_connection_and_the_stream_goes_on(
    switch_on, monkeypatch, direction, fault
):
    monkeypatch.setattr(ble, "_REPEAT_S", 0)
    monkeypatch.setattr(ble.BlePort, "resend_after_s", 0.5)
    air, _ = switch_on()
    passed = []

    def carry(packet):
        passed.append(packet)
        return fault(packet, passed[0]) if len(passed) == 2 else [packet]

    raw, _ = stream(2, lambda _: setattr(air, direction, carry))
    assert air.stack.connections == 2
    assert (len(raw), np.count_nonzero(raw.flags & GAP)) == (720, 0)
    assert_in_place(raw)


@pytest.mark.parametrize(
    ("heart_rate", "says", "stays_s"),
    [(False, b"", 5), (False, b"H" * 17, 2), (True, b"H" * 17, 2)],
)
def test_a_central_that_shows_no_key_is_hung_up_on(switch_on, heart_rate, says, stays_s):
    air, line = switch_on(heart_rate=heart_rate)
    heard = []
    air.outward = lambda packet: heard.append(packet) or [packet]

    async def stranger():
        async with bleak.BleakClient(BOARD) as client:
            if says:
                await client.write_gatt_char(UART % 2, says, False)
            states = []
            for seconds in (0, stays_s, 2):
                await asyncio.to_thread(let_pass, seconds, air, line)
                states.append(air.stack.connection is not None)
            return states

    wait_until(lambda: air.stack.device.is_advertising)
    assert asyncio.run(stranger()) == [True, True, False]
    assert not heard  # it never subscribed
    with Board("ble") as board:
        assert board.info["standalone"]["ble"]


@pytest.mark.parametrize("stack", ["nimble", "btstack"])
def test_a_central_with_no_key_stays_only_while_it_takes_the_heart_rate(switch_on, stack):
    air, line = switch_on(stack=stack, heart_rate=True)

    async def stays_for(seconds):
        for _ in range(10 * seconds):
            await asyncio.to_thread(let_pass, 0.1, air, line)
        return air.stack.connection is not None

    async def watch():
        async with bleak.BleakClient(BOARD) as client:
            await client.start_notify("2a37", lambda *_: None)
            stayed = await stays_for(9)
            air.stack.unsubscribe()
            return stayed, await stays_for(9)

    wait_until(lambda: air.stack.device.is_advertising)
    with patch.object(radio_port, "_SUBSCRIBE_MS", 4000):
        assert asyncio.run(watch()) == (True, False)


def test_an_idle_host_stays_and_a_dead_one_is_hung_up_on(switch_on, monkeypatch):
    monkeypatch.setattr(ble, "_KEEP_ALIVE_S", 0.02)
    air, line = switch_on(interval_s=0.001)
    with Board("ble"):
        for _ in range(4):
            before = len(air.overheard)
            wait_until(lambda before=before: len(air.overheard) > before + 20)
            let_pass(0, air, line)
            let_pass(7, air, line)
        assert air.stack.connections == 1
        air.inward, air.in_range = lambda _: [], False  # as BlueZ keeps a dead program's link
        for seconds in (0, 0, 11):
            let_pass(seconds, air, line)
        assert air.stack.connection is None


def test_firmware_that_does_not_encrypt_is_refused(switch_on, monkeypatch):
    switch_on()
    monkeypatch.setattr(radio_port, "BOARD_PROOF", b"board")
    isoline("standalone", "show", "--port", "ble").assert_refused("not encrypt", "isoline flash")


def offered(air):
    """What a phone finds: the advertised services, those on the board, and its maker."""

    async def look():
        ((_, advert),) = (await bleak.BleakScanner.discover(0, return_adv=True)).values()
        async with bleak.BleakClient(BOARD) as client:
            services = {each.uuid[4:8] for each in client.services} - {"1800", "1801"}
            maker = await client.read_gatt_char("2a29")
        return [each[4:8] for each in advert.service_uuids], services, maker

    wait_until(lambda: air.stack.device.is_advertising)
    return asyncio.run(look())


PRIVATE = [], {"0001", "180a"}, b"Isoline"
PUBLIC = ["180d"], {"0001", "180a", "180d"}, b"Isoline"


def test_the_heart_rate_is_offered_only_when_asked_for(switch_on):
    air, line = switch_on()
    assert offered(air) == PRIVATE
    save = "standalone", "save", "--detector", "envelope", "--port"
    isoline(*save, line.name, "--heart-rate").assert_refused("add --ble")
    assert "--ble --heart-rate" in isoline(*save, line.name, "--ble", "--heart-rate").stdout
    assert offered(air) == PUBLIC
    assert "--heart-rate" not in isoline(*save, "ble", "--ble").stdout
    let_pass(4, air, line)
    assert offered(air) == PRIVATE


def test_settings_that_the_release_stored_with_ble_still_offer_it(switch_on):
    air, line = switch_on()
    with Board(line.name) as board:
        released = dict(board.info["standalone"])
        del released["heart_rate"]
        board.request(messages.SAVE, json.dumps(released).encode())
    assert "--ble --heart-rate" in isoline("standalone", "show", "--port", line.name).stdout
    assert offered(air) == PUBLIC


def test_the_radio_takes_its_memory_before_the_chain_is_chosen(switch_on, monkeypatch):
    air, line = switch_on()
    monkeypatch.setattr(VirtualDevice, "heap_free", lambda _: 60_000 - 56_000 * air.stack.is_active)
    with Board(line.name, 60) as board:
        chosen = []
        for wanted in (False, True):
            board.clear_standalone()
            board.save_standalone(ble=wanted)
            chosen.append(board.info["standalone"]["chain"]["detector"])
        assert chosen == choices("detector")[1:]
        board.clear_standalone()
        monkeypatch.setattr(VirtualDevice, "time_call", lambda *_: 10**6)
        with pytest.raises(InputError, match="of the board's time"):
            board.save_standalone(ble=True)
    assert not air.stack.is_active


@pytest.mark.parametrize("stack", ["nimble", "btstack"])
def test_a_subscription_ends_with_its_central(switch_on, stack):
    air, line = switch_on(stack=stack, heart_rate=True)

    async def visit(subscribes):
        sent = []
        async with bleak.BleakClient(BOARD) as client:
            air.outward = lambda packet: sent.append(packet) or [packet]
            if subscribes:
                await client.start_notify("2a37", lambda *_: None)
            for _ in range(14):
                await asyncio.to_thread(let_pass, 0.5, air, line)
        await asyncio.to_thread(wait_until, lambda: air.stack.device.is_advertising)
        return bool(sent)

    wait_until(lambda: air.stack.device.is_advertising)
    assert [asyncio.run(visit(each)) for each in (False, True, False)] == [False, True, False]


def test_no_bytes_from_the_radio_end_the_firmware(switch_on):
    _, line = switch_on()
    generator = random.Random(0)
    with Board("ble") as board:
        for junk in (
            b"\r\x03",
            b"\x03\x03\x02\x04",
            b"\x03",
            *(generator.randbytes(150) for _ in range(5)),
        ):
            board.connection.write(junk)
            assert json.loads(board.request(messages.HELLO))["standalone"]["ble"]
    assert line.interrupts == 0


def test_a_watch_gets_the_rate_and_intervals_and_none_from_bad_signal(switch_on):
    air, line = switch_on("lead-off", heart_rate=True)  # an electrode is off from 10 to 16 s
    heard = queue.Queue()

    async def watch():
        async with bleak.BleakClient(BOARD) as client:
            await client.start_notify("2a37", lambda _, data: heard.put(bytes(data)))
            while heard.qsize() < 26:
                await asyncio.to_thread(let_pass, 0.1, air, line)

    wait_until(lambda: air.stack.device.is_advertising)
    asyncio.run(watch())
    sent = [HeartRateService.HeartRateMeasurement.from_bytes(each) for each in heard.queue]
    assert all(each.heart_rate == 0 for each in sent if not each.sensor_contact_detected)
    assert not any(each.sensor_contact_detected or each.rr_intervals for each in sent[12:16])
    assert all(62 < each.heart_rate < 78 for each in sent[4:8] + sent[22:])
    beats = patient.sinus_beats_s()
    true = np.diff(beats)[(beats[1:] < 10.3) | (beats[:-1] > 16)]
    intervals = [rr for each in sent for rr in each.rr_intervals or ()]
    assert len(intervals) >= 14
    remaining = iter(true)
    assert all(any(abs(rr - each) < 0.004 for each in remaining) for rr in intervals)
