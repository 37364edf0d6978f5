"""What main.py runs."""

import gc

from .board.device import Device
from .link.codec import CTRL_C
from .link.server import Server
from .viper import micropython

# Garbage that piles up scatters what is kept over the whole heap, and a long delay line then finds
# no room. Streaming allocates nothing, so this never interrupts it.
_COLLECT_AFTER_BYTES = 32768


def run() -> None:
    """Serve the host until Ctrl-C, then leave the board at its REPL."""
    gc.threshold(_COLLECT_AFTER_BYTES)  # type: ignore[attr-defined]
    server = Server(Device())
    # The server watches for Ctrl-C itself, so that one damaged byte cannot stop a stream.
    micropython.kbd_intr(-1)
    try:
        server.serve()
    except KeyboardInterrupt:
        pass
    finally:
        micropython.kbd_intr(CTRL_C)
        gc.threshold(-1)  # type: ignore[attr-defined]
