"""A board's GATT UART as an encrypted port. It connects again by itself after a drop-out."""

import asyncio
import hmac
import queue
import secrets
import threading
import time
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from isoline.errors import BoardError, InputError
from isoline.link import keys
from isoline_firmware.board.radio import UART
from isoline_firmware.link import handshake
from isoline_firmware.link.ccm import TAG_BYTES
from isoline_firmware.link.radio_port import SILENCE_MS
from isoline_firmware.link.records import LONGEST_TEXT, ForgedError, Records

T = TypeVar("T")

SCAN_S = 4.0
_GREETING_S = 20.0  # a board that is designing filters answers late
_RETRY_S = 0.2
_READ_WAIT_S = 0.02
_KEEP_ALIVE_S = SILENCE_MS / 1000 / 4
_REPEAT_S = 10.0  # the link loses nothing, and repeats would overflow a board that is at work
_UNENCRYPTED_PROOF = b"board"  # what the firmware of release 0.1.0 answers


@dataclass(frozen=True)
class InRange:
    port: str
    rssi_dbm: int
    has_key: bool


def _bleak() -> Any:
    try:
        import bleak
        import cryptography  # noqa: F401
    except ImportError as error:
        remedy = "run `pip install bleak cryptography`"
        raise InputError(f"ble: needs the package {error.name}; {remedy}") from error
    return bleak


async def _scan() -> dict[str, tuple[Any, int]]:
    bleak = _bleak()
    try:
        heard = await bleak.BleakScanner.discover(SCAN_S, return_adv=True)
    except (bleak.exc.BleakError, OSError) as error:
        raise InputError(
            f"ble: this computer cannot scan ({error}); switch Bluetooth on"
        ) from error
    named = {advert.local_name or "": (device, advert.rssi) for device, advert in heard.values()}
    return {
        name: each
        for name, each in named.items()
        if name.startswith(keys.PREFIX) and name.isprintable()
    }


def in_range() -> list[InRange]:
    """Listens for a few seconds, and connects to nothing."""
    found = sorted(asyncio.run(_scan()).items())
    return [InRange(f"ble:{name}", rssi, keys.holds(name)) for name, (_, rssi) in found]


def _choose(wanted: str, names: list[str]) -> str:
    """With no name given, the one board whose key is held."""
    fitting = [name for name in names if name == wanted or not wanted]
    fitting = [name for name in fitting if keys.holds(name)] or fitting
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        raise InputError(f"ble: {' and '.join(fitting)} are in range; choose one with ble:NAME")
    raise InputError(
        f"ble{':' if wanted else ''}{wanted}: no such board is in range; it serves one "
        "phone or computer at a time, and only after `isoline standalone save --ble`"
    )


class _Ccm:
    """The firmware's Ccm, as `cryptography` does it."""

    def __init__(self, key: bytes, _work: object) -> None:
        from cryptography.hazmat.primitives.ciphers.aead import AESCCM

        self._cipher = AESCCM(key, TAG_BYTES)

    def seal(self, nonce: bytearray, packet: bytearray, header: int, length: int) -> None:
        end = header + length
        packet[header : end + TAG_BYTES] = self._cipher.encrypt(
            nonce, packet[header:end], packet[:header]
        )

    def open(self, nonce: bytearray, packet: bytearray, header: int, length: int) -> bool:
        from cryptography.exceptions import InvalidTag

        end = header + length
        with suppress(InvalidTag):
            sealed = packet[header : end + TAG_BYTES]
            packet[header:end] = self._cipher.decrypt(nonce, sealed, packet[:header])
            return True
        return False


class _Session:
    """One connection, from its handshake until it is `lost`. `deliver` gets the board's bytes."""

    def __init__(self, device: Any, deliver: Callable[[bytes], None]) -> None:
        self.lost = asyncio.Event()
        self._client = _bleak().BleakClient(device, lambda _: self._end())
        self._deliver = deliver
        self._greeting: asyncio.Queue[bytes] = asyncio.Queue()
        self._records: Records | None = None
        self._sending = asyncio.Lock()

    async def open(self, name: str, key: bytes) -> None:
        await self._client.connect()
        try:
            await self._client.start_notify(UART % 3, self._arrived)
            await asyncio.wait_for(self._greet(name, key), _GREETING_S)
        except BaseException:
            await self.close()
            raise

    async def close(self) -> None:
        self._end()
        with suppress(*_link_errors()):
            await self._client.disconnect()

    async def send(self, data: bytes) -> None:
        """With no data, this only tells the board that its host is still there."""
        async with self._sending:
            try:
                for at in range(0, len(data) or 1, LONGEST_TEXT):
                    if self._records:
                        await self._write(bytes(self._records.seal(data[at : at + LONGEST_TEXT])))
            except _link_errors():
                self._end()  # no record opens after one that is missing

    async def _write(self, data: bytes) -> None:
        inward = self._client.services.get_characteristic(UART % 2)
        size = inward.max_write_without_response_size  # BlueZ always reports an MTU of 23
        for at in range(0, len(data), size):
            await self._client.write_gatt_char(inward, data[at : at + size], False)

    def _end(self) -> None:
        self._records = None
        self._greeting.put_nowait(b"")
        self.lost.set()

    def _arrived(self, _characteristic: object, data: bytearray) -> None:
        if not self._records:
            self._greeting.put_nowait(bytes(data))
            return
        try:
            if text := self._records.open(bytes(data)):
                self._deliver(text)
        except ForgedError:
            self._end()

    async def _greet(self, name: str, key: bytes) -> None:
        nonces = secrets.token_bytes(handshake.SIZE)
        await self._write(handshake.HELLO + nonces)
        if not (theirs := await self._greeting.get()):
            raise ConnectionError("the link dropped")
        derive = partial(handshake.derive, key, nonces=nonces + theirs)
        await self._write(handshake.PROOF + derive(handshake.HOST_PROOF))
        proof = await self._greeting.get()
        if hmac.compare_digest(proof, derive(_UNENCRYPTED_PROOF)):
            raise InputError(
                f"ble:{name}: its firmware does not encrypt; plug it in by USB and run "
                "`isoline flash`"
            )
        if not hmac.compare_digest(proof, derive(handshake.BOARD_PROOF)):
            raise InputError(
                f"ble:{name}: its key is not this computer's; plug it in by USB and run "
                "`isoline standalone save --ble`"
            )
        self._records = Records(derive(handshake.HOST_KEY), derive(handshake.BOARD_KEY), _Ccm)


class BlePort:
    """As much of a serial port as a Connection uses. bleak runs on `loop`, in another thread."""

    in_waiting = 0  # `read` gives whole records
    resend_after_s = 2.0

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._texts: queue.Queue[bytes] = queue.Queue()
        self._keeper: asyncio.Task[None] | None = None
        self._request = b""
        self._sent_at = 0.0

    def run(self, work: Coroutine[Any, Any, T]) -> T:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def read(self, size: int) -> bytes:
        try:
            return self._texts.get(timeout=_READ_WAIT_S) if size else b""
        except queue.Empty:
            return b""

    def write(self, data: bytes) -> None:
        if data != self._request or time.monotonic() - self._sent_at > _REPEAT_S:
            self._request, self._sent_at = data, time.monotonic()
            self.run(self._send_request())

    async def open(self, wanted: str) -> None:
        found = await _scan()
        self._name = _choose(wanted, sorted(found))
        self._key = keys.key_for(self._name)
        try:
            await self._connect(found[self._name][0])
        except _link_errors() as error:
            raise BoardError(
                f"ble:{self._name}: cannot connect ({error!r}); move closer and try again"
            ) from error
        self._keeper = asyncio.create_task(self._keep_connected())

    async def close(self) -> None:
        if self._keeper:
            self._keeper.cancel()
            await asyncio.wait([self._keeper])
            await self._session.close()

    async def _connect(self, device: Any) -> None:
        session = _Session(device, self._texts.put)
        await session.open(self._name, self._key)
        self._session = session

    async def _send_request(self) -> None:
        await self._session.send(self._request)

    async def _keep_connected(self) -> None:
        while True:
            try:
                async with asyncio.timeout(_KEEP_ALIVE_S):
                    await self._session.lost.wait()
            except TimeoutError:
                await self._session.send(b"")
            else:
                await self._session.close()
                await self._connect_again()

    async def _connect_again(self) -> None:
        """The board answers a repeated request without repeating the work, so nothing is lost."""
        while self._session.lost.is_set():
            # A drop-out in mid-greeting can look like a wrong key.
            with suppress(InputError, *_link_errors()):
                # The system forgets a device that was away, and the board's address may change.
                if device := await _bleak().BleakScanner.find_device_by_name(self._name):
                    await self._connect(device)
                    await self._send_request()
                    continue
            await asyncio.sleep(_RETRY_S)


def _link_errors() -> tuple[type[Exception], ...]:
    return _bleak().exc.BleakError, OSError, EOFError


@contextmanager
def open_ble(name: str) -> Iterator[BlePort]:
    """`name` is the board's, or empty for the one in range."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    port = BlePort(loop)
    try:
        port.run(port.open(name))
        yield port
    finally:
        port.run(port.close())
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
