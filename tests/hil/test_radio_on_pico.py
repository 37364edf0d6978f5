"""The Bluetooth code on real MicroPython, with the log and the best detector on at once."""

from pathlib import Path

import numpy as np
import serial
from bumble.profiles.heart_rate_service import HeartRateService

from isoline.link.board import Board
from isoline_firmware.design.stages import choices
from isoline_firmware.live.stream import MOST_LOAD
from support.pico import mpremote, pico

# A Pico W's wireless stacks keep this much more of the RAM; an estimate, on the high side.
RADIO_BYTES = 50_000


def test_a_pico_logs_and_serves_a_watch_with_room_for_a_radio(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_config_path", lambda _: tmp_path)
    best, sent = choices("detector")[1], {"1": [], "3": []}
    times = []
    with pico() as port:
        mpremote(port, "cp", Path(__file__).parent / "on_pico" / "bluetooth.py", ":lib/")
        with Board(port, 300) as board:
            board.save_standalone(360, ble=True, log=True, detector=best)
        with serial.serial_for_url(port, timeout=300) as line:
            while len(sent["1"]) < 9:
                printed = (
                    line.readline().rpartition(b"\xc0")[2].decode()
                )  # after any repeated reply
                assert printed.startswith("air"), printed
                _, handle, data, used, free, *microseconds = printed.split()
                times.append(np.array(microseconds, int))
                sent[handle].append(bytes.fromhex(data))
    passed, idle = np.transpose(times[-6:])  # from one flush of the log to the next
    busy = 100 - 100 * idle / passed
    print(
        f"heap {used}, free {free}; busy {busy.mean():.1f}%, in the worst second {max(busy):.1f}%"
    )
    assert 0 < max(busy) < MOST_LOAD
    assert int(free) > RADIO_BYTES
    last = HeartRateService.HeartRateMeasurement.from_bytes(sent["1"][-1])
    assert last.sensor_contact_detected
    assert 62 < last.heart_rate < 78  # the patient's is 70
    assert all(0.75 < each < 0.95 for each in last.rr_intervals)
