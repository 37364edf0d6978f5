"""Compiles a viper kernel to this computer's machine code, with numba."""

import operator
import re
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types
from numba.extending import intrinsic, overload, register_jitable

from isoline_firmware import viper

_WORDS = types.CPointer(types.int32)
# An address stays a pointer, since LLVM must assume that one made from a number may point anywhere.
_ADDRESS = types.CPointer(types.uint8)
_WRAPPER = re.compile(r'^define [^\n]*@"?cfunc\..*?^}', re.MULTILINE | re.DOTALL)

# What numba cannot tell LLVM: the arrays never overlap, and some kernels have one number of taps.
# That number must come after numba's loops are vectorised, or they are unrolled and never are.
_ENTRY = """
define i32 @{symbol}(ptr noalias %state, ptr noalias %memory, ptr noalias %rows, i64 %count) {{
  %unread = alloca i64
  %slot = getelementptr i32, ptr %state, i64 {slot}
  %taps = load i32, ptr %slot
  switch i32 %taps, label %any [{known}]
known:
  %fast = {call} alwaysinline
  ret i32 %fast
any:
  %slow = {call}
  ret i32 %slow
}}
"""
_CALL = 'call i32 @"{}"(ptr %unread, ptr %unread, ptr %state, ptr %memory, ptr %rows, i64 %count)'


def _cast_to(target: Any) -> Any:
    @intrinsic
    def cast(_context: Any, pointer: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(pointer), generate

    return lambda pointer: lambda pointer: cast(pointer)  # type: ignore[call-arg]


@intrinsic
def _moved(_context: Any, _address: Any, _count: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], arguments[1:])

    return _ADDRESS(_ADDRESS, types.int64), generate


@overload(operator.add)
def _add_to_address(address: Any, count: Any) -> Any:
    def add(address: Any, count: Any) -> Any:
        return _moved(address, count)  # type: ignore[call-arg]

    return add if address == _ADDRESS else None


overload(viper.uint)(_cast_to(_ADDRESS))
overload(viper.ptr32)(_cast_to(_WORDS))
overload(viper.ptr16)(_cast_to(types.CPointer(types.uint16)))
overload(viper.ptr8)(_cast_to(_ADDRESS))


def _entry(names: dict[str, Any], symbol: str, inner: str) -> str:
    """`names` are those of the kernel's file."""
    slot, known = 0, ""
    if len(lengths := names.get("UNROLLED_TAPS", ())) == 1:
        slot, known = names["_TAPS"], f"i32 {lengths[0]}, label %known"
    return _ENTRY.format(symbol=symbol, slot=slot, known=known, call=_CALL.format(inner))


def object_code(
    kernel: Callable[..., object], parts: list[Any], symbol: str, machine: llvm.TargetMachine
) -> bytes:
    """An object file that needs nothing of numba's, in which the kernel is called `symbol`."""
    for part in parts:
        register_jitable(part)
    compiled: Any = numba.cfunc(types.void(_WORDS, _WORDS, _WORDS, types.int64))(kernel)
    # Only the wrapper for C, which reports exceptions, calls into numba and Python.
    inner = compiled.native_name.removeprefix("cfunc.")
    source = _WRAPPER.sub("", compiled.inspect_llvm()) + _entry(kernel.__globals__, symbol, inner)
    module = llvm.parse_assembly(source)
    module.get_function(inner).linkage = "internal"
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(3))
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))
