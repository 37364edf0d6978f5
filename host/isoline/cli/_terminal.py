"""The keys and signals that reach `record` while it runs."""

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from threading import Event

_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")


@contextmanager
def ending_signals() -> Iterator[Event]:
    """Yield an event that Ctrl-C, a kill or a hang-up sets. A second Ctrl-C interrupts."""
    asked = Event()

    def ask(*_: object) -> None:
        asked.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    numbers = [getattr(signal, name) for name in _ENDING_SIGNALS if hasattr(signal, name)]
    # Under nohup, a hang-up is meant to be ignored.
    wanted = [n for n in numbers if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, ask) for number in wanted}
    try:
        yield asked
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def keyboard() -> Iterator[Callable[[], str] | None]:
    """Yield a function that gives the keys pressed since its last call; None with no terminal."""
    if not (sys.stdin and sys.stdin.isatty()):
        yield None
    elif sys.platform == "win32":
        import msvcrt

        yield lambda: msvcrt.getwch() if msvcrt.kbhit() else ""
    else:
        with _posix_keyboard(sys.stdin.fileno()) as pressed:
            yield pressed


@contextmanager
def _posix_keyboard(terminal: int) -> Iterator[Callable[[], str]]:
    import select
    import termios
    import tty

    def is_ours() -> bool:
        """A job in the background is stopped if it touches its terminal."""
        with suppress(OSError):
            return os.tcgetpgrp(terminal) == os.getpgrp()
        return True

    def pressed() -> str:
        with suppress(OSError):  # the terminal has hung up
            if is_ours() and select.select([terminal], [], [], 0)[0]:
                return os.read(terminal, 64).decode(errors="ignore")
        return ""

    before = termios.tcgetattr(terminal)
    if is_ours():
        tty.setcbreak(terminal)
    try:
        yield pressed
    finally:
        with suppress(termios.error):
            if is_ours():
                termios.tcsetattr(terminal, termios.TCSANOW, before)
