"""A board's GATT UART as a port. It connects again by itself after a drop-out."""

import asyncio
import hmac
import queue
import secrets
import threading
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from isoline.errors import BoardError, InputError
from isoline.link import keys
from isoline_firmware.board.radio import UART
from isoline_firmware.link.handshake import HELLO, PROOF, SIZE, proof

T = TypeVar("T")

SCAN_S = 4.0
_GREETING_S = 20.0  # a board that is designing filters answers late
_RETRY_S = 0.2
_READ_WAIT_S = 0.02


@dataclass(frozen=True)
class InRange:
    port: str
    rssi_dbm: int
    has_key: bool


def _bleak() -> Any:
    try:
        import bleak
    except ImportError as error:
        raise InputError("ble: needs the package bleak; run pip install '.[ble]'") from error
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


class BlePort:
    """As much of a serial port as a Connection uses. bleak runs on `loop`, in another thread."""

    in_waiting = 0  # `read` gives whole packets
    resend_after_s = 2.0  # the link itself repeats what it loses

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._loop = loop
        self._packets: queue.Queue[bytes] = queue.Queue()
        self._client: Any = None
        self._keeper: asyncio.Task[None] | None = None
        self._request = b""
        self._lost = asyncio.Event()

    def run(self, work: Coroutine[Any, Any, T]) -> T:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def read(self, size: int) -> bytes:
        try:
            return self._packets.get(timeout=_READ_WAIT_S) if size else b""
        except queue.Empty:
            return b""

    def write(self, data: bytes) -> None:
        self.run(self._send(data))

    async def open(self, wanted: str) -> None:
        found = await _scan()
        self._name = _choose(wanted, sorted(found))
        self._device, self._key = found[self._name][0], keys.key_for(self._name)
        try:
            await self._connect()
        except _link_errors() as error:
            raise BoardError(
                f"ble:{self._name}: cannot connect ({error!r}); move closer and try again"
            ) from error
        self._keeper = asyncio.create_task(self._keep_connected())

    async def close(self) -> None:
        if self._keeper:
            self._keeper.cancel()
            await asyncio.wait([self._keeper])
        if self._client:
            with suppress(*_link_errors()):
                await self._client.disconnect()

    async def _connect(self) -> None:
        greeting: asyncio.Queue[bytes] = asyncio.Queue()

        def arrived(_characteristic: object, data: bytearray) -> None:
            (self._packets if self._client is client else greeting).put_nowait(bytes(data))

        def dropped(_client: object) -> None:
            greeting.put_nowait(b"")
            if self._client is client:
                self._client = None
                self._lost.set()

        client = _bleak().BleakClient(self._device, dropped)
        await client.connect()
        try:
            await client.start_notify(UART % 3, arrived)
            await asyncio.wait_for(self._greet(client, greeting), _GREETING_S)
        except BaseException:
            with suppress(*_link_errors()):
                await client.disconnect()
            raise
        self._client = client

    async def _greet(self, client: Any, answers: asyncio.Queue[bytes]) -> None:
        nonces = secrets.token_bytes(SIZE)
        await client.write_gatt_char(UART % 2, HELLO + nonces, False)
        if not (theirs := await answers.get()):
            raise ConnectionError("the link dropped")
        nonces += theirs
        await client.write_gatt_char(UART % 2, PROOF + proof(self._key, b"host", nonces), False)
        if not hmac.compare_digest(await answers.get(), proof(self._key, b"board", nonces)):
            raise InputError(
                f"ble:{self._name}: its key is not this computer's; plug it in by USB and run "
                "`isoline standalone save --ble`"
            )

    async def _keep_connected(self) -> None:
        """The board answers a repeated request without repeating the work, so nothing is lost."""
        while await self._lost.wait():
            self._lost.clear()
            while not self._client:
                # A drop-out in mid-greeting can look like a wrong key.
                with suppress(InputError, *_link_errors()):
                    await self._connect()
                await asyncio.sleep(_RETRY_S)
            await self._send(self._request)

    async def _send(self, data: bytes) -> None:
        self._request = data
        if client := self._client:
            with suppress(*_link_errors()):
                inward = client.services.get_characteristic(UART % 2)
                size = inward.max_write_without_response_size  # BlueZ always reports an MTU of 23
                for at in range(0, len(data), size):
                    await client.write_gatt_char(inward, data[at : at + size], False)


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
