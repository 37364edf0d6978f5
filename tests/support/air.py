"""Bluetooth with no radio: the board's `bluetooth` module and bleak, both on Bumble's virtual link.

MicroPython's own stacks are not in Debian's sources, so `Stack` stands in for them, with the traps
of both. Time is simulated: it passes by connection events and the board's sleeps.
"""

import asyncio
import errno
import functools
import random
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from types import SimpleNamespace

import bleak
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.uuids import normalize_uuid_str
from bumble import att, core, gatt
from bumble.controller import Controller
from bumble.device import Device, Peer
from bumble.hci import Address
from bumble.link import LocalLink
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from isoline.link import ble, pace
from isoline_firmware.board import clock

BOARD = "F0:00:00:00:00:02"
CONNECTED, DISCONNECTED, WRITTEN, READ, MTU_EXCHANGED = 1, 2, 3, 4, 21
NIMBLE_BUFFERS = 10
PACKETS_PER_EVENT = 4
PACKET_BYTES = {"nimble": 251, "btstack": 27}  # MicroPython's BTstack has no longer packets
HEADER_BYTES = 7  # of L2CAP and ATT
FORGOTTEN_AFTER_S = 10  # BlueZ forgets a device that it has not heard for a while


class Aes:
    """`cryptolib.aes` as rp2 and ESP32 have it: ECB and CBC, whole blocks, and no new IV."""

    def __init__(self, key, mode, iv=None):
        chaining = {1: modes.ECB, 2: lambda: modes.CBC(bytes(iv))}[mode]()
        self._encryptor = Cipher(algorithms.AES(key), chaining).encryptor()

    def encrypt(self, source, target):
        assert len(source) % 16 == 0
        target[: len(source)] = self._encryptor.update(bytes(source))


CRYPTOLIB = SimpleNamespace(aes=Aes)


async def hang_up(connection):
    """The other end may be doing the same."""
    with suppress(Exception):
        await asyncio.wait_for(connection.disconnect(), 2)


class Air:
    """`mtu` is what the central asks for. A lost packet waits for the next connection event.

    `inward` and `outward` turn each packet into those that arrive; tests replace them.
    """

    def __init__(self, monkeypatch, stack="nimble", interval_s=0.05, mtu=517, loss=0.0):
        self.interval_s, self.mtu, self.loss = interval_s, mtu, loss
        self.now_s = 0.0
        self.in_range = True
        self.absences = 0  # that were long enough for the computer to forget the board
        self.inward = self.outward = lambda packet: [packet]
        self.overheard = bytearray()
        self._random = random.Random(0)
        self._in_event = 0
        self.loop = asyncio.new_event_loop()
        threading.Thread(target=self.loop.run_forever, daemon=True).start()
        self.central, peripheral = self.run(self._devices())
        self.stack = Stack(self, peripheral, stack)
        module = SimpleNamespace(BLE=lambda: self.stack, UUID=core.UUID)
        monkeypatch.setitem(sys.modules, "bluetooth", module)
        monkeypatch.setitem(sys.modules, "cryptolib", CRYPTOLIB)
        simulated = SimpleNamespace(
            monotonic_ns=lambda: int(self.now_s * 1e9),
            perf_counter=lambda: self.now_s,
            sleep=self.sleep,
        )
        for module in (clock, pace):
            monkeypatch.setattr(module, "time", simulated)
        monkeypatch.setattr(ble, "SCAN_S", 0)
        for name, backend in (("BleakClient", Client), ("BleakScanner", Scanner)):
            options = {"backend": type(name, (backend,), {"air": self})}
            real = getattr(bleak, name)
            init = functools.partialmethod(real.__init__, **options)
            monkeypatch.setattr(bleak, name, type(name, (real,), {"__init__": init}))

    async def _devices(self):
        link, devices = LocalLink(), []
        for address in ("F0:00:00:00:00:01", BOARD):
            controller = Controller(address, link=link)
            devices.append(Device.with_hci(address, Address(address), controller, controller))
            await devices[-1].power_on()
        return devices

    def run(self, work):
        return asyncio.run_coroutine_threadsafe(work, self.loop).result(60)

    async def over(self, work):
        """Await Bumble's work from another event loop."""
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self.loop))

    def sleep(self, seconds):
        if not self.stack.queued:  # or else the packets' own events pass the time
            self.now_s += seconds
        time.sleep(0.001)

    def carry(self, value, turns):
        """Pass the time that a value takes. A sender that `turns` waits for the next event."""
        self.overheard += value
        if turns:
            self._in_event = 0
        for _ in range(0, len(value) + HEADER_BYTES, PACKET_BYTES[self.stack.kind]):
            if self._in_event % PACKETS_PER_EVENT == 0:
                self.now_s += self.interval_s - (self.now_s + 1e-9) % self.interval_s + 1e-9
            self._in_event += 1
            while self._random.random() < self.loss:
                self.now_s += self.interval_s

    def drop(self, seconds=0.0):
        """The link breaks, and that much time passes before it can be made again."""
        self.in_range = False
        self.run(self.stack.connection.disconnect())
        self.now_s += seconds
        self.absences += seconds > FORGOTTEN_AFTER_S
        self.in_range = True

    def close(self):
        self.loop.call_soon_threadsafe(self.loop.stop)


class Stack:
    """MicroPython's bluetooth.BLE.

    NimBLE refuses when its buffers are full, and reports a connection after its MTU exchange.
    BTstack never refuses, and keeps a subscription for the next central. On both, `gatts_notify`
    ignores subscriptions.
    """

    def __init__(self, air, device, kind):
        self.air, self.device, self.kind = air, device, kind
        self.is_active = False
        self.connection = self.handler = None
        self.queued = deque()
        self.most_queued = self.cut_short = self.connections = 0
        self._values, self._room, self._attributes = {}, {}, {}
        self._lock = threading.Lock()
        self._subscribed = set()
        self._replying = False
        self._built_in = len(device.gatt_server.attributes), len(device.gatt_server.services)
        device.gatt_server.max_mtu = 23
        device.on("connection", self._connected)

    def _raise(self, event, *data):
        try:
            if self.handler:
                self.handler(event, data)
        except Exception:
            self.handler = None

    def _connected(self, connection):
        def disconnected(_reason):
            self.connection = None
            self.queued.clear()
            if self.kind == "nimble":
                self._subscribed.clear()
            self._raise(DISCONNECTED, connection.handle, 0, b"")
            if self.kind == "btstack" and self.is_active:  # which advertises again unasked
                self._advertising = asyncio.create_task(self._advertise())

        def exchanged():
            self._raise(MTU_EXCHANGED, connection.handle, connection.att_mtu)
            if late:
                self._raise(CONNECTED, connection.handle, 0, b"")

        self.connection = connection
        self.connections += 1
        connection.on("disconnection", disconnected)
        connection.on("connection_att_mtu_update", exchanged)
        if not (late := self.kind == "nimble" and self.air.mtu > 23):
            self._raise(CONNECTED, connection.handle, 0, b"")

    def active(self, on):
        self.is_active = on
        if not on:
            self.handler = None
            if self.connection:
                self.gap_disconnect(self.connection.handle)
            self.air.run(self.device.stop_advertising())
            server = self.device.gatt_server
            del server.attributes[self._built_in[0] :], server.services[self._built_in[1] :]
            for table in (server.attributes_by_handle, self._attributes, self._values, self._room):
                table.clear()

    def config(self, mtu, gap_name):
        self.device.gatt_server.max_mtu = mtu

    def irq(self, handler):
        self.handler = handler

    def gatts_register_services(self, services):
        handles = []
        for uuid, described in services:
            made = [self._characteristic(*each) for each in described]
            self.device.add_service(gatt.Service(uuid, made))
            self._attributes |= {each.handle: each for each in made}
            handles.append([each.handle for each in made])
        return handles

    def _characteristic(self, uuid, flags):
        def written(connection, value):
            size, appends = self._room.get(made.handle, (20, False))
            with self._lock:
                kept = self._values.get(made.handle, b"") if appends else b""
                self._values[made.handle] = (kept + value)[:size]
            self._replying = False
            self._raise(WRITTEN, connection.handle, made.handle)

        def subscribed(_bearer, notifies, _indicates):
            (self._subscribed.add if notifies else self._subscribed.discard)(made.handle)

        def read(_connection):
            if not flags & gatt.Characteristic.Properties.READ:
                raise att.ATT_Error(att.ATT_READ_NOT_PERMITTED_ERROR)
            return self._values.get(made.handle, b"")

        properties = gatt.Characteristic.Properties(flags)
        value = gatt.CharacteristicValue(read=read, write=written)
        made = gatt.Characteristic(uuid, properties, "READABLE,WRITEABLE", value)
        made.on("subscription", subscribed)
        return made

    def gatts_write(self, handle, value, send_update=False):
        if handle in self._attributes:
            with self._lock:
                self._values[handle] = bytes(value)
        elif self.kind == "btstack" and handle - 1 in self._attributes and not value[0]:
            self._subscribed.discard(handle - 1)
        else:
            raise OSError(errno.EINVAL, "")
        if send_update and handle in self._subscribed and (connection := self.connection):
            if self.kind == "nimble":  # it reads the value, as no connection
                self._raise(READ, 0xFFFF, handle)
            self.gatts_notify(connection.handle, handle, value)

    def unsubscribe(self):
        self._subscribed.clear()

    def gatts_set_buffer(self, handle, size, appends):
        self._room[handle] = (size, appends)

    def gatts_read(self, handle):
        if handle not in self._attributes:
            if self.kind == "nimble":
                raise OSError(errno.EINVAL, "")
            return bytes([handle - 1 in self._subscribed, 0])
        with self._lock:
            return self._values.pop(handle, b"")

    async def _advertise(self):
        if not self.device.is_advertising and not self.connection:
            self.device.legacy_advertising_set = None  # which Bumble would remove twice
            await self.device.start_advertising(
                advertising_data=self._advertisement,
                advertising_interval_min=20,
                advertising_interval_max=20,
            )

    def gap_advertise(self, _interval_us, data):
        assert len(data) <= 31
        self._advertisement = data
        self.air.run(self._advertise())

    def gap_disconnect(self, _handle):
        if not (connection := self.connection):
            raise OSError(errno.ENOTCONN, "")
        self.air.run(hang_up(connection))

    def gatts_notify(self, handle, value_handle, data):
        connection = self.connection
        if not connection or connection.handle != handle:
            raise OSError(errno.ENOTCONN, "")
        if self.kind == "nimble" and len(self.queued) >= NIMBLE_BUFFERS:
            raise OSError(errno.ENOMEM, "")
        self.cut_short += len(data) > connection.att_mtu - 3
        self.queued.append((connection, self._attributes[value_handle], bytes(data)))
        self.most_queued = max(self.most_queued, len(self.queued))
        asyncio.run_coroutine_threadsafe(self._send_one(), self.air.loop)

    async def _send_one(self):
        await asyncio.sleep(0.004)  # long enough for a reply to fill the buffers
        if self.queued:
            connection, attribute, data = self.queued.popleft()
            self.air.carry(data, turns=not self._replying)
            self._replying = True
            for packet in self.air.outward(data):
                await self.device.notify_subscriber(connection, attribute, packet, force=True)


class Scanner(BaseBleakScanner):
    def __init__(self, callback, uuids, _mode, **_):
        super().__init__(callback, uuids)

    async def _listen(self):
        heard = asyncio.Queue()
        self.air.central.once("advertisement", heard.put_nowait)
        await self.air.central.start_scanning()
        try:
            return await asyncio.wait_for(heard.get(), 30) if self.air.stack.is_active else None
        finally:
            await self.air.central.stop_scanning()

    async def start(self):
        if heard := await self.air.over(self._listen()):
            name = heard.data.get(core.AdvertisingData.COMPLETE_LOCAL_NAME)
            kind = core.AdvertisingData.COMPLETE_LIST_OF_16_BIT_SERVICE_CLASS_UUIDS
            offered = [normalize_uuid_str(each.to_hex_str()) for each in heard.data.get(kind) or ()]
            advert = AdvertisementData(name, {}, {}, offered, None, -50, ())
            device = self.create_or_update_device(BOARD, BOARD, name, self.air.absences, advert)
            asyncio.get_running_loop().call_soon(self.call_detection_callbacks, device, advert)

    async def stop(self):
        pass


def _uuid(attribute):
    return normalize_uuid_str(attribute.uuid.to_hex_str("-"))


class Client(BaseBleakClient):
    name = None
    mtu_size = 23  # as on BlueZ, whatever it really is
    is_connected = False

    def __init__(self, device, **options):
        super().__init__(device, **options)
        self._absences = getattr(device, "details", self.air.absences)

    async def connect(self, pair, **_):
        self._home = asyncio.get_running_loop()
        if self._absences != self.air.absences:
            raise bleak.exc.BleakDeviceNotFoundError(BOARD)
        if not self.air.in_range:
            raise bleak.exc.BleakError("out of range")
        await self.air.over(self._connect())

    async def _connect(self):
        peer = self._peer = Peer(await self.air.central.connect(Address(BOARD), timeout=30))
        peer.connection.on("disconnection", self._dropped)
        self.is_connected = True
        mtu = await peer.request_mtu(self.air.mtu) if self.air.mtu > 23 else 23
        self.services = BleakGATTServiceCollection()
        for found in await peer.discover_services():
            service = BleakGATTService(found, found.handle, _uuid(found))
            self.services.add_service(service)
            for one in await found.discover_characteristics():
                can = [flag.name.lower().replace("_", "-") for flag in one.properties]
                self.services.add_characteristic(
                    BleakGATTCharacteristic(
                        one, one.handle, _uuid(one), can, lambda: mtu - 3, service
                    )
                )

    def _dropped(self, _reason):
        self.is_connected = False
        if self._disconnected_callback and not self._home.is_closed():
            self._home.call_soon_threadsafe(self._disconnected_callback)

    async def disconnect(self):
        if self.is_connected:
            await self.air.over(hang_up(self._peer.connection))

    async def write_gatt_char(self, characteristic, data, response):
        if not self.is_connected:
            raise bleak.exc.BleakError("not connected")
        assert len(data) <= characteristic.max_write_without_response_size
        self.air.carry(bytes(data), turns=True)
        for packet in self.air.inward(bytes(data)):
            await self.air.over(characteristic.obj.write_value(packet, response))

    async def read_gatt_char(self, characteristic, **_):
        return bytearray(await self.air.over(characteristic.obj.read_value()))

    async def start_notify(self, characteristic, callback, **_):
        def deliver(value):
            self._home.call_soon_threadsafe(callback, bytearray(value))

        await self.air.over(characteristic.obj.subscribe(deliver))

    async def _unused(self, *_, **__):
        raise NotImplementedError

    pair = unpair = stop_notify = _unused
    read_gatt_descriptor = write_gatt_descriptor = _unused
