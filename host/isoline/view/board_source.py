"""A board's live stream, opened again whenever it is lost."""

import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, Self

from isoline.errors import BoardError, InputError, IsolineError
from isoline.link.board import Board
from isoline.link.live import Update
from isoline.recording.lsl import Outlet
from isoline.recording.monitor import ADVICE, Monitor
from isoline.view.history import History
from isoline.view.source import Source
from isoline.view.tape import Tape

HISTORY_S = 3600
_RETRY_S = 0.5
_UNFLAGGED_FAULTS = ("flat", "hum")  # the page warns of the others from the samples' flags


class BoardSource(Source):
    """Entering it opens the board, so that a wrong port or option is raised there.

    Recordings go into `folder`. `lsl` names an outlet to publish on. `options` are Board.live's.
    """

    live = True

    def __init__(self, port: str, folder: Path, lsl: str | None = None, **options: Any) -> None:
        super().__init__(port)
        self.tape = Tape(folder)
        self._lsl = lsl
        self._options = options

    def __enter__(self) -> Self:
        self._connect()
        self.history = History(keep=round(HISTORY_S * self.settings.rate))
        return super().__enter__()

    def record(self, on: bool) -> None:
        self._requests.put(lambda: self.tape.start(self.stream) if on else self.tape.close())

    def describe(self) -> dict[str, Any]:
        description = super().describe()
        description["chain"]["delay"] = self.stream.delay / self.settings.rate
        state = self._monitor.state
        advice = ADVICE[state] if state in _UNFLAGGED_FAULTS else ""
        return {**description, "advice": advice, "recording": self.tape.describe()}

    def _connect(self) -> None:
        with ExitStack() as stack:
            board = stack.enter_context(Board(self.name))
            self.stream = stack.enter_context(board.live(**self._options))
            self.settings = self.stream.settings
            self._outlet = None
            if self._lsl:
                self._outlet = stack.enter_context(Outlet(self._lsl, self.settings.rate))
            self._connection = stack.pop_all()
        self._monitor = Monitor(self.settings.rate)
        self._arrived = time.monotonic()
        self.state = "live"

    def _run(self) -> None:
        while self.state == "live":
            with self._connection, suppress(BoardError), closing(self.tape):
                self._follow()
                return
            self.heart_rate = None
            self._enter_state("disconnected")
            self._reconnect()

    def _follow(self) -> None:
        while not self._closing.is_set():
            try:
                self._show(next(self.stream.updates()))
                self._serve_requests()
            except BoardError:
                raise
            except IsolineError as error:  # the disk failed the recorder; the stream goes on
                self.tape.fail(str(error))

    def _show(self, update: Update) -> None:
        self._arrived = time.monotonic()
        cleaned = update.cleaned
        self.history.append(cleaned)
        self.heart_rate = cleaned.heart_rate
        self.on_change()
        self._monitor.add(update)
        if self._outlet:
            self._outlet.delay = self.stream.delay
            self._outlet.push(cleaned)

    def _reconnect(self) -> None:
        """Wait for the board, and keep the time it was away as a gap."""
        shown_until = self._arrived - self.stream.delay / self.settings.rate
        while not self._closing.wait(_RETRY_S):
            try:
                self._connect()
            except (BoardError, InputError) as error:
                self.problem = str(error) if Path(self.name).exists() else ""
                self.on_change()
                continue
            self.problem = ""
            away_s = min(time.monotonic() - shown_until, HISTORY_S)
            self.history.append_gap(round(away_s * self.settings.rate))
            return

    def _apply(self, options: dict[str, str]) -> None:
        self.stream.reconfigure(**options)
        self.settings = self.stream.settings
        self._options.update(options)
