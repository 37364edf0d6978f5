"""What main.py runs."""

import gc
import sys

from .viper import micropython

# Garbage that piles up scatters what is kept over the whole heap, and a long delay line then finds
# no room. Streaming allocates nothing, so this never interrupts it.
_COLLECT_AFTER_BYTES = 32768
_SMALL_HEAP_BYTES = 200000  # less than a Pico's: it is then worth collecting four times as often


def run() -> None:
    """Serve the host until Ctrl-C, then leave the board at its REPL."""
    library = sys.modules.get("isoline_firmware.ecg")
    if library:  # `isoline fetch` has interrupted a user's program, whose log must be ended
        library.Ecg.close_running()
    is_small = gc.mem_free() + gc.mem_alloc() < _SMALL_HEAP_BYTES  # type: ignore[attr-defined]
    gc.threshold(_COLLECT_AFTER_BYTES // (4 if is_small else 1))  # type: ignore[attr-defined]
    # Imported only now, or their garbage would leave a small heap no 10 kB in one piece.
    from .board.device import Device
    from .link.codec import CTRL_C
    from .link.server import Server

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
