"""The requests of a live stream."""

import gc

from ..board.clock import ticks_diff, ticks_ms, ticks_us
from ..errors import BAD_REQUEST, TOO_SLOW, refusal
from ..link import messages
from ..link.packing import READ_HEADER_BYTES, SAMPLE_BYTES, pack_rows
from ..loading import load
from ..viper import const
from .stream import MOST_LOAD, Live

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..link.server import Server

_ABANDONED_AFTER_MS = const(300000)
_COUNTER_MASK = const(0x1FFFFFFF)
_MOST_BUSY_US = const(0xFFFFFF)


class Acquisition:
    """Owns the front-end, for a host or for standalone use. The server loads it when needed."""

    def __init__(self, server: "Server") -> None:
        self._server = server
        self._hardware = server.device.hardware()
        self._hardware.stops_samplers = True  # in Server.serve
        self.live: Any = None
        self.unattended: Any = None
        self._heard_at = self._link_load = self._read_at = self._rested_us = 0
        if server.saved:
            self._load_unattended()

    def _load_unattended(self) -> "Any":
        if not self.unattended:
            self.unattended = load("live.unattended").Unattended(self._server, self._hardware)
        return self.unattended

    def heard(self) -> None:
        self._heard_at = ticks_ms()
        if self.unattended:
            self.unattended.give_way()

    def between_requests(self, idle_ms: int) -> int:
        """Do what is due, and return how many milliseconds can go to waiting for a request."""
        if self.live and ticks_diff(ticks_ms(), self._heard_at) >= _ABANDONED_AFTER_MS:
            self.stop()
        return self.unattended.step(idle_ms) if self.unattended and not self.live else idle_ms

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
            return self._load_unattended().save()
        if not live:
            raise refusal(
                BAD_REQUEST, "no stream is open; a board ends one that is not read for 5 minutes"
            )
        if kind == messages.PREPARE:
            return server.put_json(live.prepare(server.get_json(), self._link_load))
        if kind == messages.RUN:
            live.run()
            server.filters, server.block = live.filters, live.block
            self._busy_us()
            return 0
        if live.filters is None:
            raise refusal(BAD_REQUEST, "the stream has not started")
        if kind == messages.SKIP:
            return server.put_json([live.skip_lost(server.get_json()), live.pressed])
        return self._read(live)

    def _open(self, request: "dict[str, Any]") -> "dict[str, int]":
        gc.collect()
        live = Live(self._hardware, None, request["rate"], request["reference"])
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
        self.heard()
        held = live.sampler.ring.capacity
        if not self._server.transport.console:
            # After a drop-out, sampling goes on while the link is made and the gap is filtered.
            live.sampler.ring.hold(2 * held)
        return {"rate_mhz": rate_mhz, "buffer": held}

    def _read(self, live: Live) -> int:
        request, payload = self._server.request, self._server.reply.payload
        if request.length != 1 or not 0 < request.payload[0] <= messages.MAX_ROWS:
            raise refusal(BAD_REQUEST, "a read asks for 1 to %d rows" % messages.MAX_ROWS)
        channels = live.sampler.channels
        total = count = live.take(request.payload[0])
        if count == live.most_rows:  # a late host gets the rest in further parts
            total = min(request.payload[0], count + live.sampler.ring.waiting())
        at, clean_at = READ_HEADER_BYTES, READ_HEADER_BYTES + SAMPLE_BYTES * channels * total
        first = payload[4] = 0
        while count:
            at = pack_rows(payload, live.block, count, channels, at)
            live.filter(count)
            length = self._server.put_clean(clean_at, total, first, count)
            if live.pressed >= 0:
                payload[4] = first + live.pressed + 1
            first += count
            count = live.take(total - first) if first < total else 0
        busy_us = self._busy_us()
        payload[0] = total
        payload[1] = busy_us & 0xFF
        payload[2] = busy_us >> 8 & 0xFF
        payload[3] = busy_us >> 16
        return length

    def _busy_us(self) -> int:
        """Time since the last call that was not spent waiting, plus that of the callbacks."""
        now = ticks_us()
        rested_us = self._server.device.idle_us - self.live.sampler.spent_us
        busy_us = (ticks_diff(now, self._read_at) - (rested_us - self._rested_us)) & _COUNTER_MASK
        self._read_at, self._rested_us = now, rested_us
        return min(busy_us, _MOST_BUSY_US)
