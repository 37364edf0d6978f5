"""Ends a command through its `finally` blocks when it is told to stop, so that nothing is left."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_BY_SIGNAL = 128  # plus its number, as a shell reports it
_AGAIN_S = 0.05


class _Stopped(SystemExit):
    pass


def _stop(number: int, _frame: object) -> None:
    raise _Stopped(_BY_SIGNAL + number)


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()
    taken = [each for each in _SIGNALS if is_main and signal.getsignal(each) == signal.SIG_DFL]
    earlier_hook = sys.unraisablehook

    def repeat_if_swallowed(swallowed: Any) -> None:
        # An exception cannot leave a destructor or a callback from C.
        if isinstance(swallowed.exc_value, _Stopped):
            number = swallowed.exc_value.args[0] - _BY_SIGNAL
            threading.Timer(_AGAIN_S, signal.raise_signal, [number]).start()
        else:
            earlier_hook(swallowed)

    sys.unraisablehook = repeat_if_swallowed
    for number in taken:
        signal.signal(number, _stop)
    try:
        yield
    finally:
        sys.unraisablehook = earlier_hook
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
