"""A board on its own: it cleans with its saved settings, blinks, and may log or print."""

from ..block import COLUMNS, FLAGS, GAP
from ..loading import load
from ..version import UNNAMED_DETECTOR
from ..viper import const, micropython, ptr8, ptr32
from .stream import SLOWEST_ERASE_MS, Live

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..board.hardware import Hardware


_LINE_BYTES = const(9)  # a sign, six digits, CR and LF
_USUAL_LINE_BYTES = const(7)
_DIGIT_ZERO = const(48)
_MINUS = const(45)
_CR = const(13)
_LF = const(10)


@micropython.viper
def format_lines(text: ptr8, block: ptr32, count: int) -> int:
    """Write each row's SIGNAL in decimal on a line, and nothing for a gap; return the length."""
    end = 0
    for row in range(count):
        if block[row * COLUMNS + FLAGS] & GAP:
            continue
        value = block[row * COLUMNS]
        if value < 0:
            text[end] = _MINUS
            end += 1
            value = 0 - value
        place = 1
        while place * 10 <= value:
            place *= 10
        while place:
            text[end] = _DIGIT_ZERO + value // place % 10
            end += 1
            place //= 10
        text[end] = _CR
        text[end + 1] = _LF
        end += 2
    return end


class Standalone:
    """`saved` holds `rate`, `reference`, `chain` (options of Settings), `plot` and perhaps `log`.

    A `trial` goes as far as showing that they would work, and writes nothing.
    `block` is as for Live.
    """

    def __init__(
        self,
        hardware: "Hardware",
        block: "Any",
        saved: "dict[str, Any]",
        port: "Any",
        trial: bool = False,
    ) -> None:
        self._port = port
        if not trial:
            saved["chain"].setdefault("detector", UNNAMED_DETECTOR)
        keep = saved.get("log")
        stall_ms = SLOWEST_ERASE_MS if keep else 0
        self.live = live = Live(hardware, block, saved["rate"], saved["reference"], stall_ms)
        try:
            self._text = bytearray(live.most_rows * _LINE_BYTES) if saved["plot"] else None
            logging = keep and load("live.logged").Logging(hardware.device, live, keep)
            line_bytes = _USUAL_LINE_BYTES if self._text else 0
            facts = live.prepare(saved["chain"], live.link_load(port, line_bytes))
            if "detector" in facts:
                saved["chain"]["detector"] = facts["detector"]
            if logging and not trial:
                logging.start(saved["chain"])
            live.run()
        except Exception:
            self.close()
            raise

    def step(self) -> int:
        """Deal with a block if one is ready; return the milliseconds until the next."""
        live = self.live
        wait_ms = live.due_ms(live.block_rows)
        if not wait_ms:
            count = live.take(live.most_rows)
            live.filter(count)
            if self._text:
                self._port.write(self._text, format_lines(self._text, live.block, count))
        return wait_ms

    def close(self) -> None:
        self.live.close()
