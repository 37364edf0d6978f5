"""What a kernel's calls to its parts cost a board that compiles the source, and so keeps them."""

import ctypes
from array import array
from functools import partial
from types import FunctionType
from typing import Any

from isoline.emulation.cycles import CountingProcessor
from isoline_firmware.design.chain import kernel_module
from isoline_firmware.design.step import Step

PART_CALL_CYCLES = 820  # measured on the emulated Pico, with unanr and with robust


def _pointer(kind: Any, address: Any) -> Any:
    return ctypes.cast(address, ctypes.POINTER(kind))


_CASTS: dict[str, Any] = {
    "ptr8": partial(_pointer, ctypes.c_uint8),
    "ptr16": partial(_pointer, ctypes.c_uint16),
    "ptr32": partial(_pointer, ctypes.c_int32),
    "uint": lambda pointer: ctypes.cast(pointer, ctypes.c_void_p).value,
}


class PartCalls(CountingProcessor):
    """Runs a kernel as plain Python, and counts the cycles of those calls alone."""

    def _runnable(self, function: Any) -> FunctionType:
        names = function.__globals__ | _CASTS
        for name in function.__code__.co_names:
            if name not in _CASTS and isinstance(names.get(name), FunctionType):
                names[name] = partial(self._call, self._runnable(names[name]))
        return FunctionType(function.__code__, names)

    def _call(self, part: FunctionType, *arguments: Any) -> None:
        self.cycles += PART_CALL_CYCLES
        part(*arguments)

    def bind(self, step: Step) -> Any:
        kernel = self._runnable(getattr(kernel_module(step.kernel), step.kernel))

        def run(state: array, memory: array, block: array, count: int) -> None:
            addresses = (words.buffer_info()[0] for words in (state, memory, block))
            kernel(*map(_CASTS["ptr32"], addresses), count)

        return run
