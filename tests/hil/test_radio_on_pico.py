"""The Bluetooth code on real MicroPython."""

import ast
import hmac
import random
from pathlib import Path

import numpy as np
import serial
from bumble.profiles.heart_rate_service import HeartRateService
from cryptography.hazmat.primitives.ciphers.aead import AESCCM

from isoline.link.board import Board
from isoline_firmware.design.stages import choices
from isoline_firmware.live.stream import MOST_LOAD
from support import rfc_3610
from support.pico import mpremote, pico

# A Pico W's wireless stacks keep this much more of the RAM; an estimate, on the high side.
RADIO_BYTES = 50_000
ON_PICO = Path(__file__).with_name("on_pico")


def test_a_pico_logs_and_serves_a_watch_with_room_for_a_radio(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_config_path", lambda _: tmp_path)
    best, sent = choices("detector")[1], []
    times = []
    with pico() as port:
        mpremote(port, "cp", ON_PICO / "bluetooth.py", ":lib/")
        with Board(port, 300) as board:
            options = {"detector": best, "smooth": "learned"}
            board.save_standalone(360, ble=True, heart_rate=True, log=True, **options)
        with serial.serial_for_url(port, timeout=300) as line:
            while len(sent) < 9:
                printed = line.readline().decode()
                assert printed.startswith("air"), printed
                _, data, used, free, *microseconds = printed.split()
                times.append(np.array(microseconds, int))
                sent.append(bytes.fromhex(data))
    passed, idle = np.transpose(times[-6:])  # from one flush of the log to the next
    busy = 100 - 100 * idle / passed
    print(
        f"heap {used}, free {free}; busy {busy.mean():.1f}%, in the worst second {max(busy):.1f}%"
    )
    assert 0 < max(busy) < MOST_LOAD
    assert int(free) > RADIO_BYTES
    last = HeartRateService.HeartRateMeasurement.from_bytes(sent[-1])
    assert last.sensor_contact_detected
    assert 62 < last.heart_rate < 78  # the patient's is 70
    assert all(0.75 < each < 0.95 for each in last.rr_intervals)


def test_a_pico_encrypts_as_cryptography_does_in_under_5_percent_of_its_time(tmp_path):
    """A second of a stream with a reference is 20 requests, and 20 replies of 9 bytes a row."""
    key, nonces, generator = bytes(range(16)), bytes(range(32)), random.Random(0)

    def derived(purpose):
        return hmac.digest(key, purpose + nonces, "sha256")[:16]

    def records(purpose, texts):
        cipher, headers = AESCCM(derived(purpose), 8), [len(t).to_bytes(2, "little") for t in texts]
        return [
            header + cipher.encrypt(number.to_bytes(13, "little"), text, header)
            for number, (header, text) in enumerate(zip(headers, texts, strict=True))
        ]

    rates = 360, 1000
    replies = [generator.randbytes(40 + 9 * rate // 20) for rate in rates for _ in range(20)]
    requests = [bytes(generator.choices(range(0xC0), k=11)) + b"\xc0" for _ in replies]
    *sealed, forged = records(b"host's key", [*requests, b"forged\xc0"])
    written = [b"H" + nonces[:16], b"P" + derived(b"host"), *sealed, forged[:-1] + b"?"]
    vectors = rfc_3610.KEY, rfc_3610.HEADER, [each[:2] for each in rfc_3610.VECTORS]
    script = tmp_path / "script.py"
    script.write_text(
        (ON_PICO / "encryption.py").read_text()
        + f"seal_vectors(*{vectors})\nserve({key.hex()!r}, {nonces[16:]}, {written}, {replies})"
    )
    with pico() as port:
        packets, served = map(ast.literal_eval, mpremote(port, "run", script).splitlines())
    assert packets == [rfc_3610.HEADER + each[2] for each in rfc_3610.VECTORS]
    read, notified, hung_up, spent_us = served
    assert (read, hung_up) == (requests, True)
    greeting = nonces[16:] + derived(b"board, encrypting")
    assert notified == greeting + b"".join(records(b"board's key", replies))
    percent = np.reshape(spent_us, (2, 20)).sum(axis=1) / 1e4
    print(dict(zip(rates, percent.round(1).tolist(), strict=True)))
    assert percent[0] < 5
