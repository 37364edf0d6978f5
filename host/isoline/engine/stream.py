"""The one driver: it takes samples from any source, through any engine, to finished pieces."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, starmap

from numpy.typing import ArrayLike

from isoline.engine.advice import settings_warnings
from isoline.engine.aligner import Aligner
from isoline.engine.flagging import ClipFlagger
from isoline.engine.piece import Change, Cleaned, Marker
from isoline.engine.samples import Engine, Filtered, Samples
from isoline.engine.symptoms import SymptomFinder
from isoline.engine.symptoms.reference import CANCELLER_STOPPED
from isoline.errors import InputError
from isoline.keywords import names_keywords
from isoline_firmware.settings import Settings

EngineMaker = Callable[[Settings], Engine]


def new_twin(settings: Settings) -> Engine:
    from isoline.engine.twin import Twin  # which loads LLVM

    return Twin(settings)


class Cleaner:
    """Cleans a stream piece by piece, with the same result however it is cut.

    It runs on the twin unless given another engine, and can then be pickled mid-stream. At each of
    `changes` it goes on with a new twin, as a board does. `start` is the index of its first sample,
    and `before` holds the samples that led up to it.
    """

    @names_keywords
    def __init__(
        self,
        settings: Settings,
        engine: Engine | None = None,
        changes: Iterable[Change] = (),
        start: int = 0,
        before: Samples | None = None,
    ) -> None:
        self.settings = self._released_settings = settings
        self.engine = engine or new_twin(settings)
        self._aligner = Aligner(self.engine, settings.rate, start, before or Samples.join([]))
        self._start = start
        self._planned = sorted(changes, key=lambda change: change[0])
        self._changes: list[Change] = []  # these two wait for their samples
        self._markers: list[Marker] = []
        self._symptoms = SymptomFinder(settings.rate, start)
        self._warnings = dict.fromkeys(settings_warnings(settings), False)  # True once given
        self._flagger: ClipFlagger | None = None
        self._finished = False

    @property
    def delay(self) -> int:
        """The most samples that `push` holds back until `finish`."""
        return self._aligner.lag + (self._flagger or ClipFlagger(self.settings.rate)).delay

    @property
    def position(self) -> int:
        """The stream's index of the next sample."""
        return self._aligner.position

    @property
    def recent(self) -> Samples:
        """What a Cleaner that went on from here would need as `before`."""
        return self._aligner.recent

    def push(
        self, signal: ArrayLike, reference: ArrayLike | None = None, flags: ArrayLike | None = None
    ) -> Cleaned:
        """Take more samples, in millivolts; return those now complete.

        Clipping is looked for, unless the stream has `flags` of its own from the first push on.
        """
        if self.settings.canceller != "off" and reference is None:
            raise InputError(f"the {self.settings.canceller} canceller needs a reference: pass one")
        samples = Samples.from_millivolts(signal, reference, flags)
        if flags is None and not self._flagger:
            self._flagger = ClipFlagger(self.settings.rate)
        return self.process(self._flagger.add(samples, signal) if self._flagger else samples)

    def process(self, samples: Samples) -> Cleaned:
        """`push` for samples that are already a board's integers and flags."""
        if self._finished:
            raise InputError("this stream has finished: make a new Cleaner for the next")
        parts = []
        while self._planned and self._planned[0][0] <= self.position + len(samples):
            at, settings = self._planned.pop(0)
            count = max(0, at - self.position)
            parts.append(self.accept(samples[:count], self.engine.process(samples[:count])))
            samples = samples[count:]
            self.change(settings)
        last = self.accept(samples, self.engine.process(samples))
        return Cleaned.join([*parts, last]) if parts else last

    def accept(self, samples: Samples, filtered: Filtered) -> Cleaned:
        """`process` for samples that the engine took for itself, as a live board does."""
        if filtered.heart_in_reference:
            self.warn(CANCELLER_STOPPED)
        return self._completed(self._aligner.add(samples, filtered))

    def change(self, settings: Settings, make_engine: EngineMaker = new_twin) -> None:
        """Finish the chain, and go on with another."""
        self._aligner.flush(self.engine)
        self.settings, self.engine = settings, make_engine(settings)
        self._aligner.switch(self.engine)
        self._changes.append(Change(self.position, settings))
        self.warn(*settings_warnings(settings))

    def mark(self, marker: Marker) -> None:
        """The marker comes out with its sample, or with the next piece if that has gone."""
        self._markers.append(marker)

    def warn(self, *warnings: str) -> None:
        """Each comes out with the next piece, unless it has been given before."""
        for text in warnings:
            self._warnings.setdefault(text, False)

    def finish(self) -> Cleaned:
        """End the stream, and return the samples held back."""
        earlier = self.process(self._flagger.finish() if self._flagger else Samples.join([]))
        self._finished = True
        self._aligner.flush(self.engine)
        if 0 < self.position - self._start <= self.engine.delay:
            seconds = self.engine.delay / self.settings.rate
            short = f"the signal is shorter than the filters' delay of {seconds:.2f} s"
            self.warn(f"{short}, so they never settle")
        return Cleaned.join([earlier, self._completed(self._aligner.release(self.position))])

    def run(self, source: Iterable[Samples]) -> Iterator[Cleaned]:
        """Every piece of a whole stream."""
        blocks = (block for samples in source for block in samples.blocks())
        for block in blocks:
            if self._planned or not hasattr(self.engine, "process_ahead"):
                yield self.process(block)
            else:  # a twin takes all that are left, and works on the next few meanwhile
                yield from starmap(self.accept, self.engine.process_ahead(chain([block], blocks)))
        yield self.finish()

    def _completed(self, piece: Cleaned) -> Cleaned:
        stop, settings = piece.stop + self._finished, self._released_settings
        changes = tuple(each for each in self._changes if each.sample < stop)
        markers = tuple(each for each in self._markers if each.sample < stop)
        self._changes = self._changes[len(changes) :]
        self._markers = [each for each in self._markers if each.sample >= stop]
        self._released_settings = changes[-1].settings if changes else settings
        piece = replace(
            piece,
            reference_mv=piece.reference_mv if settings.reference else None,
            markers=markers,
            changes=changes,
            settings=settings,
        )
        self.warn(*self._symptoms.add(piece, self._finished))
        fresh = tuple(text for text, is_given in self._warnings.items() if not is_given)
        self._warnings = dict.fromkeys(self._warnings, True)
        return replace(piece, warnings=fresh) if fresh else piece


def clean_whole(
    settings: Settings,
    signal: ArrayLike,
    reference: ArrayLike | None = None,
    flags: ArrayLike | None = None,
    engine: Engine | None = None,
) -> Cleaned:
    """Clean a signal that is all in memory."""
    cleaner = Cleaner(settings, engine)
    return Cleaned.join([cleaner.push(signal, reference, flags), cleaner.finish()])
