"""The requests of a live stream, and what a board does while no host is asking."""

import gc

from ..board.clock import ticks_add, ticks_diff, ticks_ms, ticks_us
from ..board.storage import RADIO_FILE
from ..errors import BAD_REQUEST, BAD_SETTINGS, TOO_SLOW, refusal
from ..link import messages
from ..link.packing import READ_HEADER_BYTES, SAMPLE_BYTES, pack_rows
from ..loading import load
from ..viper import const
from .stream import MOST_LOAD, Live

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..link.server import Server

_STANDALONE_AFTER_MS = const(3000)
_FIRST_WAIT_MS = const(600)
_ABANDONED_AFTER_MS = const(300000)
_COUNTER_MASK = const(0x1FFFFFFF)
_MOST_BUSY_US = const(0xFFFFFF)


class Acquisition:
    """Owns the front-end, for a host or for standalone use. The server loads it when needed."""

    def __init__(self, server: "Server") -> None:
        self._server = server
        self._hardware = server.device.hardware()
        self.live: Any = None
        self._standalone: Any = None
        self._wireless: Any = None
        # A host that has just restarted the board gets a word in before the filters are designed.
        self._heard_at: int | None = ticks_add(ticks_ms(), _FIRST_WAIT_MS - _STANDALONE_AFTER_MS)
        self._link_load = self._read_at = self._rested_us = 0

    def heard(self) -> None:
        """A host has spoken, so the board stops acting on its own."""
        self._heard_at = ticks_ms()
        if self._standalone:
            self._standalone.close()
            self._standalone = None

    def between_requests(self, idle_ms: int) -> int:
        """Do what is due, and return how many milliseconds can go to waiting for a request."""
        if self._heard_at is not None:
            patience_ms = _ABANDONED_AFTER_MS if self.live else _STANDALONE_AFTER_MS
            if ticks_diff(ticks_ms(), self._heard_at) < patience_ms:
                return idle_ms
            self.stop()
            self._heard_at = None
        if not self._server.saved:
            return idle_ms
        try:
            self.tune(self._server.saved)
            self._standalone = self._standalone or self._start_standalone(self._server.saved)
            return self._standalone.step()
        except Exception as error:  # say why, stay reachable, and try again shortly
            self.heard()
            text = ("Isoline: %s\r\n" % error).encode()
            self._server.port.write(text, len(text))
            return idle_ms

    def tune(self, saved: "dict[str, Any] | None") -> None:
        """Switch the radio on or off, as these settings say."""
        wanted = saved and saved.get("ble")
        if wanted and not self._wireless:
            self._wireless = load("live.wireless").Wireless(self._server, self._hardware)
        elif self._wireless and not wanted:
            self._wireless = self._wireless.close()

    def _start_standalone(self, saved: "dict[str, Any]", trial: bool = False) -> "Any":
        server = self._server
        return load("live.standalone").Standalone(
            self._hardware, server.block, saved, server.port, trial
        )

    def stop(self) -> None:
        self.heard()
        if self.live:
            self.live.close()
            self.live = None

    def answer(self, kind: int) -> int:
        """Carry out a request from OPEN to SKIP, and return the length of its reply."""
        server, live = self._server, self.live
        if kind == messages.OPEN:
            return server.put_json(self._open(server.get_json()))
        if kind == messages.SAVE:
            saved = server.get_json()
            wireless = saved and saved.get("ble")
            if not wireless and not server.transport.console:
                raise refusal(BAD_SETTINGS, "only USB can switch the radio off: add --ble")
            if saved:
                self._start_standalone(saved, trial=True).close()  # what cannot start is not kept
            self.tune(saved)
            if not wireless:
                server.device.storage.store(RADIO_FILE, None)
            server.save(saved)
            return server.put_json(saved) if server.request.version > 1 else 0
        if not live:
            raise refusal(
                BAD_REQUEST, "no stream is open; a board ends one that is not read for 5 minutes"
            )
        if kind == messages.PREPARE:
            return server.put_json(live.prepare(server.get_json(), self._link_load))
        if kind == messages.RUN:
            live.run()
            server.filters = live.filters
            self._busy_us()
            return 0
        if live.filters is None:
            raise refusal(BAD_REQUEST, "the stream has not started")
        if kind == messages.SKIP:
            return server.put_json([live.skip_lost(server.get_json()), live.pressed])
        return self._read(live)

    def _open(self, request: "dict[str, Any]") -> "dict[str, int]":
        gc.collect()
        live = Live(self._hardware, self._server.block, request["rate"], request["reference"])
        rate_mhz, signals = live.sampler.rate_mhz, live.sampler.channels + 1
        self._link_load = live.link_load(self._server.transport, SAMPLE_BYTES * signals)
        if self._link_load > MOST_LOAD:
            live.close()
            raise refusal(
                TOO_SLOW,
                "the serial link cannot carry %d signals at %.0f Hz: lower --rate"
                % (signals, rate_mhz / 1000),
            )
        self.live = live
        return {"rate_mhz": rate_mhz, "buffer": live.sampler.ring.capacity}

    def _read(self, live: Live) -> int:
        request, block = self._server.request, self._server.block
        payload = self._server.reply.payload
        if request.length != 1 or not 0 < request.payload[0] <= messages.MAX_ROWS:
            raise refusal(BAD_REQUEST, "a read asks for 1 to %d rows" % messages.MAX_ROWS)
        count = live.take(request.payload[0])
        at = READ_HEADER_BYTES
        if request.version > 1:
            payload[at] = live.pressed + 1
            at += 1
        at = pack_rows(payload, block, count, live.sampler.channels, at)
        live.filter(count)
        busy_us = self._busy_us()
        payload[0] = count
        payload[1] = busy_us & 0xFF
        payload[2] = busy_us >> 8 & 0xFF
        payload[3] = busy_us >> 16
        return self._server.put_clean(count, at)

    def _busy_us(self) -> int:
        """Time since the last call that was not spent waiting, plus that of the callbacks."""
        now = ticks_us()
        rested_us = self._server.device.idle_us - self.live.sampler.spent_us
        busy_us = (ticks_diff(now, self._read_at) - (rested_us - self._rested_us)) & _COUNTER_MASK
        self._read_at, self._rested_us = now, rested_us
        return min(busy_us, _MOST_BUSY_US)
