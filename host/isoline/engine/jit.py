"""Compiles the firmware's viper kernels for this computer, with numba."""

import ctypes
from array import array
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba
from numba import types
from numba.core.caching import FunctionCache
from numba.extending import intrinsic, overload

from isoline_firmware import viper
from isoline_firmware.design.chain import kernel_module
from isoline_firmware.design.step import Step

Kernel = Callable[[Any, Any, Any, int], object]

_WORDS = types.CPointer(types.int32)
_CALL = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)


@intrinsic
def _address_of(_context: Any, pointer: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(arguments[0], context.get_value_type(types.int64))

    return types.int64(pointer), generate


@intrinsic
def _words_at(_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(_WORDS))

    return _WORDS(types.int64), generate


overload(viper.uint)(lambda pointer: lambda pointer: _address_of(pointer))  # type: ignore[call-arg]
overload(viper.ptr32)(lambda address: lambda address: _words_at(address))  # type: ignore[call-arg]


def _compile(kernel: Kernel) -> Any:
    """Through numba's cache if that can be mended, and without it if it cannot be written."""
    signature = types.void(_WORDS, _WORDS, _WORDS, types.int64)
    with suppress(Exception):  # a cut-off file raises whatever unpickling it does
        return numba.cfunc(signature, cache=True)(kernel)
    with suppress(Exception):
        FunctionCache(kernel).flush()
        return numba.cfunc(signature, cache=True)(kernel)
    return numba.cfunc(signature)(kernel)


class _Compiled:
    def __init__(self, name: str) -> None:
        self._code = _compile(getattr(kernel_module(name), name))
        self._call = _CALL(self._code.address)

    def __call__(self, state: array, memory: array, block: array, count: int) -> None:
        self._call(state.buffer_info()[0], memory.buffer_info()[0], block.buffer_info()[0], count)


_compiled = cache(_Compiled)


def compiled_kernel(step: Step) -> Kernel:
    return _compiled(step.kernel)
