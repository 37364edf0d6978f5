"""Compiles a viper kernel to this computer's machine code, with numba."""

import re
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types
from numba.extending import intrinsic, overload

from isoline_firmware import viper

_WORDS = types.CPointer(types.int32)
_WRAPPER = re.compile(r'^define [^\n]*@"?cfunc\..*?^}', re.MULTILINE | re.DOTALL)


@intrinsic
def _address_of(_context: Any, pointer: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(arguments[0], context.get_value_type(types.int64))

    return types.int64(pointer), generate


def _cast_to(pointer: Any) -> Any:
    @intrinsic
    def cast(_context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(pointer))

        return pointer(types.int64), generate

    return lambda address: lambda address: cast(address)  # type: ignore[call-arg]


overload(viper.uint)(lambda pointer: lambda pointer: _address_of(pointer))  # type: ignore[call-arg]
overload(viper.ptr32)(_cast_to(_WORDS))
overload(viper.ptr8)(_cast_to(types.CPointer(types.uint8)))
overload(viper.ptr16)(_cast_to(types.CPointer(types.uint16)))


def object_code(kernel: Callable[..., object], symbol: str, machine: llvm.TargetMachine) -> bytes:
    """An object file that needs nothing of numba's, in which the kernel is called `symbol`."""
    compiled: Any = numba.cfunc(types.void(_WORDS, _WORDS, _WORDS, types.int64))(kernel)
    # Only the wrapper for C, which reports exceptions, calls into numba and Python.
    module = llvm.parse_assembly(_WRAPPER.sub("", compiled.inspect_llvm()))
    module.get_function(compiled.native_name.removeprefix("cfunc.")).name = symbol
    return bytes(machine.emit_object(module))
