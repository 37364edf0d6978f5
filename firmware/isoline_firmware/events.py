"""Finds pauses, slow, fast and irregular stretches, runs and unreadable signal, beat by beat.

A board and the host run these same rules: see docs/events.md. They describe; they do not diagnose.
"""

from .block import ENTRY_SAMPLE, ENTRY_WHAT, ENTRY_WORDS, zeros
from .errors import SettingsError
from .kernels.episodes import FOUND, FOUND_WORDS, ONGOING, UNFINISHED, episodes_step
from .kernels.rhythm import rhythm_step

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

EVENTS = ("pause", "slow", "fast", "irregular", "early_run", "wide_run", "unreadable")
SLOW_BPM = 50
FAST_BPM = 100


def check_limits(slow_bpm: int, fast_bpm: int) -> None:
    if not 20 <= slow_bpm < fast_bpm <= 280 or slow_bpm % 1 or fast_bpm % 1:
        raise SettingsError(
            "the slow and fast limits are %s and %s: use whole numbers from 20 to 280 beats a "
            "minute, with slow below fast" % (slow_bpm, fast_bpm)
        )


class Rules:
    """Give it a stream's beats and changes of quality in the order of their samples.

    The signal is taken as readable until it is said to be bad, and a beat in bad signal is ignored.
    An event is returned once it is over, as a tuple: its index in EVENTS, the beats in it if it is
    a run, its first and last samples, its shortest and longest ENTRY_SURE_SPAN, and its shortest
    ENTRY_SPAN. A span is 0 if there is none.
    """

    def __init__(
        self,
        rate_mhz: int,
        slow_bpm: int = SLOW_BPM,
        fast_bpm: int = FAST_BPM,
        rows: int = 1,
        bind: "Any" = None,
    ) -> None:
        check_limits(slow_bpm, fast_bpm)
        self.entries = zeros(ENTRY_WORDS * rows)
        if bind is None:
            from .design.chain import native_kernel as bind
        # Neither that import nor a Step is kept, since each would hold designing code on a board.
        rhythm = rhythm_step(rate_mhz)
        episodes = episodes_step(rate_mhz, int(slow_bpm), int(fast_bpm), rows)
        self.weights, self._episodes = rhythm.memory, episodes.state
        self._calls = [(bind(step), step.state, step.memory) for step in (rhythm, episodes)]

    @property
    def ongoing(self) -> int:
        """Bit n is set from when EVENTS[n] is recognised until it is returned."""
        return self._episodes[ONGOING]

    def unfinished(self) -> "list[Any]":
        """The ongoing events, as they would be returned if they ended now."""
        state = self._episodes
        return [state[at : at + FOUND_WORDS] for at in UNFINISHED if self.ongoing >> state[at] & 1]

    def add(self, sample: int, what: int) -> "tuple[Any, ...]":
        """Take one entry. It allocates nothing unless an event ends.

        Repeat BAD now and then while it lasts, for `ongoing` to show unreadable signal.
        """
        self.entries[ENTRY_SAMPLE] = sample
        self.entries[ENTRY_WHAT] = what
        return self.process(1)

    def process(self, count: int) -> "tuple[Any, ...]":
        """Take the first `count` of `entries`, and fill in the rest of their fields."""
        for kernel, state, memory in self._calls:
            kernel(state, memory, self.entries, count)
        words = state[FOUND]
        state[FOUND] = 0
        return _events(memory, words) if words else ()


def board_rules(rate_mhz: int, bind: "Any") -> Rules:
    return Rules(rate_mhz, bind=bind)


def _events(found: "Any", words: int) -> "tuple[Any, ...]":
    return tuple(tuple(found[at : at + FOUND_WORDS]) for at in range(0, words, FOUND_WORDS))
