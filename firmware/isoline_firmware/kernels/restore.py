"""Puts back the offset that was taken out for headroom."""

from ..design.step import Step
from ..settings import Settings
from ..viper import const, micropython, ptr32, uint

_SIGNAL = const(0)
_OFFSET = const(3)
_ROW_BYTES = const(44)


@micropython.viper
def restore(state: ptr32, memory: ptr32, row: ptr32, count: int):
    for _ in range(count):
        row[_SIGNAL] += row[_OFFSET]
        row = ptr32(uint(row) + _ROW_BYTES)


def plan(settings: Settings) -> "list[Step]":
    removed = any(stage.removes_dc for stage in settings.stages())
    return [] if removed else [Step("restore", 1)]
