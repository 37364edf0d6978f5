"""Watches a stream's beats for the moments that deserve a strip."""

from ..block import BAD, ENTRY_SURE_SPAN
from ..viper import const
from .strips import FASTEST, SLOWEST

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..events import Rules

_LONGEST_WAIT_S = const(14)  # for an event to end and show its size, while its start is in memory
_PAUSE = const(0)  # as in events.EVENTS
_SLOW = const(1)
_FAST = const(2)
_EARLY_RUN = const(4)
_WIDE_RUN = const(5)
_MOST_WAITING = const(16)


class Moments:
    """`waiting` holds (row, reason, size) for each moment whose strip has not been taken."""

    def __init__(self, rules: "Rules", rate: int) -> None:
        self.waiting: list[tuple[int, int, int]] = []
        self._rules = rules
        self._rate = rate
        self._noted: dict[int, int] = {}  # the start of the latest event of each kind
        self._longest_span = self._shortest_span = 0
        self._last_beat = -1  # if there is none, or bad signal has come since

    def add(self, sample: int, what: int) -> None:
        """Take an entry, as `Rules.add` does."""
        rules = self._rules
        if what >= BAD:
            self._last_beat = sample if what > BAD else -1
        for event in rules.add(sample, what):
            self._note_event(event)
        for event in rules.unfinished() if rules.ongoing else ():
            if sample - event[2] >= _LONGEST_WAIT_S * self._rate:
                self._note_event(event)
        span = rules.entries[ENTRY_SURE_SPAN] if what > BAD else 0
        if span > self._longest_span:
            self._longest_span = span
            self._note_record(sample - span // 2, SLOWEST)
        if span and (span < self._shortest_span or not self._shortest_span):
            self._shortest_span = span
            self._note_record(sample - span // 2, FASTEST)

    def reach(self, sample: int) -> None:
        """No entry is left before this sample. The rules know of a pause only once it is over."""
        if 0 <= self._last_beat <= sample - _LONGEST_WAIT_S * self._rate:
            self._note_event((_PAUSE, 0, self._last_beat, sample, 0, 0, 0))

    def note(self, row: int, reason: int, size: int = 0) -> None:
        if len(self.waiting) < _MOST_WAITING:
            self.waiting.append((max(0, row), reason, max(0, size)))

    def _note_event(self, event: "tuple[int, ...]") -> None:
        kind, beats, start, stop, shortest_span, longest_span, _ = event
        if self._noted.get(kind) != start:
            self._noted[kind] = start
            size = stop - start
            if kind in (_EARLY_RUN, _WIDE_RUN):
                size = beats
            elif kind == _SLOW:
                size = longest_span
            elif kind == _FAST:
                size = 16 * self._rate - shortest_span
            self.note(start, kind, size)

    def _note_record(self, row: int, reason: int) -> None:
        self.waiting = [moment for moment in self.waiting if moment[1] != reason]
        self.note(row, reason)
