"""Answers a host's requests."""

import gc
import json

from .. import errors
from ..block import REPORTED_FIELDS
from ..board.storage import STANDALONE_FILE
from ..errors import BAD_REQUEST, refusal
from ..loading import design, forget_since, load, loaded
from ..version import KERNELS, PROTOCOL, __version__
from ..viper import const
from . import messages
from .codec import MAX_PAYLOAD, Frame
from .packing import SAMPLE_BYTES, pack_beats, pack_quality, pack_rows, pack_status
from .receiver import DAMAGED, WHOLE, Receiver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..board.device import Device

_IDLE_WAIT_MS = const(50)
_SHARED_WAIT_MS = const(5)  # on the serial port, while another transport waits its turn
_MAX_ERROR_BYTES = const(200)


class Server:
    """One request at a time. A request that comes again is answered again, not done again.

    `saved` holds the standalone settings, if there are any. `transport` brought the `request`.
    The `reply` goes out through that request's wire. A stream's rows pass through `filters` in
    `block`.
    """

    def __init__(self, device: "Device") -> None:
        self.device = device
        self.port = self.transport = device.port()
        self.receivers = [Receiver(self.port)]
        self.request = self.receivers[0].frame
        self.reply = Frame(self.request.wire)
        self._answered = -1
        self._resend = bytes(self.reply.wire[: self.reply.encode(messages.RESEND, 0, 0)])
        self.block: Any = None
        self.filters: Any = None
        self.saved = device.storage.load(STANDALONE_FILE)
        self._acquisition: Any = None
        self._playing: Any = None
        self._own_code = loaded()
        self._damaged = 0
        self._beat_words = 1
        self._heap_mark = self._allocated = 0

    def serve(self) -> None:
        """Run until Ctrl-C, which raises KeyboardInterrupt."""
        try:
            if self.saved:
                self._live_code()
            while True:
                wait_ms = _IDLE_WAIT_MS
                if self._acquisition:
                    wait_ms = self._acquisition.between_requests(wait_ms)
                self.poll(wait_ms)
        finally:
            unattended = self._acquisition and self._acquisition.unattended
            self._stop()  # first, since nothing else would stop a sampler
            if unattended:
                unattended.tune(None)

    def poll(self, wait_ms: int) -> None:
        if len(self.receivers) > 1:
            wait_ms = min(wait_ms, _SHARED_WAIT_MS)
        for receiver in self.receivers:
            self._receive(receiver, wait_ms)
            wait_ms = 0

    def _receive(self, receiver: Receiver, wait_ms: int) -> None:
        arrived, transport = receiver.poll(wait_ms), receiver.transport
        if arrived == DAMAGED:
            self._damaged += 1
            transport.write(self._resend, len(self._resend))
        elif arrived == WHOLE and not receiver.frame.kind & messages.REPLY:
            if transport is not self.transport:
                self._answered = -1  # one host at a time, and never another's reply
            self.request, self.transport, kind = receiver.frame, transport, receiver.frame.kind
            if self._acquisition:
                self._acquisition.heard()
            fresh = kind == messages.HELLO or self.request.sequence != self._answered
            # Measured here, as the mark is, because deeper calls keep their frames on the heap.
            if kind == messages.STATUS:
                self._allocated = self.device.heap_used() - self._heap_mark
            if fresh:
                self._answer()
            reply = self.reply
            reply.wire = self.request.wire
            transport.write(reply.wire, reply.encode(reply.kind, reply.sequence, reply.length))
            if fresh and (kind == messages.CONFIGURE or kind == messages.STATUS):
                gc.collect()
                self._heap_mark = self.device.heap_used()

    def _answer(self) -> None:
        request, reply = self.request, self.reply
        reply.kind, reply.sequence = request.kind | messages.REPLY, request.sequence
        try:
            self._check(request)
            self._answered = request.sequence
            reply.length = self._carry_out(request.kind)
        except Exception as error:  # whatever fails, the host hears of it and the link lives on
            reply.kind = messages.ERROR
            code, text = errors.explain(error)
            reply.length = reply.put(bytes([code]) + text.encode()[:_MAX_ERROR_BYTES])
            if self._answered != request.sequence:
                self._answered = -1  # the stored reply no longer belongs to that request

    def _check(self, request: Frame) -> None:
        kind = request.kind
        if request.version != PROTOCOL:
            raise refusal(BAD_REQUEST, "this firmware speaks protocol %d" % PROTOCOL)
        if not (
            messages.HELLO <= kind <= messages.STATE
            or messages.OPEN <= kind <= messages.SKIP
            or messages.LOGS <= kind <= messages.ERASE
            or messages.KEY <= kind <= messages.STAGE
        ):
            raise refusal(BAD_REQUEST, "unknown request %d" % kind)
        follows = self._answered >= 0 and (
            request.sequence == (self._answered + 1) & messages.SEQUENCE_MASK
        )
        if kind != messages.HELLO and not follows:
            raise refusal(errors.RESET, "the board was reset, or another host spoke to it")

    def _carry_out(self, kind: int) -> int:
        """Leave the reply's payload in place, and return its length."""
        if kind == messages.STATUS:
            return self._status()
        if kind == messages.PAD:
            return self.reply.put(bytes(min(self.get_json(), MAX_PAYLOAD)))
        if kind == messages.KEY:
            return design("live.wireless", "share_key", self)
        if kind == messages.STAGE:
            return design("link.own_stages", "answer", self)
        if not (
            messages.BLOCK <= kind <= messages.STATE
            or messages.PREPARE <= kind <= messages.READ
            or kind == messages.SKIP
        ):
            self._stop()
        if kind == messages.HELLO:
            return self._hello()
        if kind <= messages.STATE:
            self._playing = self._playing or load("link.playing")
            return self._playing.answer(self, kind)
        if kind >= messages.LOGS:
            return load("link.log_requests").answer(self, kind)
        return 0 if kind == messages.STOP else self._live_code().answer(kind)

    def put_clean(self, at: int, total: int, first: int, count: int) -> int:
        """Write the block's `count` rows as those from `first` on, of `total` that start at byte
        `at` of the reply. `first` is a multiple of four. Returns the reply's length so far."""
        reply, block = self.reply, self.block
        pack_rows(reply.payload, block, count, 1, at + SAMPLE_BYTES * first)
        at += SAMPLE_BYTES * total
        pack_quality(reply.payload, block, count, at + first // 4)
        at = pack_status(reply.payload, block, count, at + (total + 3) // 4)
        at, ring = reply.length if first else at, self.filters.ring
        reply.length = pack_beats(reply.payload, block, count, at, first, ring, self._beat_words)
        return reply.length

    def put_json(self, value: "Any") -> int:
        return self.reply.put(json.dumps(value).encode())

    def get_json(self) -> "Any":
        return json.loads(bytes(self.request.payload[: self.request.length]))

    def _live_code(self) -> "Any":
        if not self._acquisition:
            self._acquisition = load("live.acquisition").Acquisition(self)
        return self._acquisition

    def _stop(self) -> None:
        """End whatever stream there is."""
        self.filters = self.block = None
        if self._acquisition:
            self._acquisition.stop()
        if (self._acquisition or self._playing) and not self.saved:
            self._acquisition = self._playing = None
            forget_since(self._own_code)

    def _hello(self) -> int:
        asked = self.request.payload[0] if self.request.length else 0
        self._beat_words = 1 + min(asked, len(REPORTED_FIELDS))
        self._damaged = 0
        about = self.device.describe()
        about.update({"firmware": __version__, "kernels": KERNELS, "standalone": self.saved})
        about["beat_fields"] = REPORTED_FIELDS[:asked]
        return self.put_json(about)

    def _status(self) -> int:
        gc.collect()
        heap = self.device.heap_used()
        status = {"heap": heap, "allocated": self._allocated, "damaged": self._damaged}
        if self._acquisition and self._acquisition.live:
            status["late_us"] = self._acquisition.live.sampler.late_us
        return self.put_json(status)
