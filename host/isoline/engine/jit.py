"""Runs the firmware's viper kernels on this computer.

LLVM compiles each kernel once, into the user's cache, and later runs load that machine code.
"""

import ctypes
import hashlib
import logging
import sys
from array import array
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from subprocess import DEVNULL, Popen
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from isoline.engine.own_stage import own_stage
from isoline.system.resources import cache_folder, cached, has_spare_core, is_whole
from isoline_firmware.design.chain import kernel_module
from isoline_firmware.design.step import Step

Kernel = Callable[[Any, Any, Any, int], object]

_CALL = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 3, ctypes.c_int32)  # 0 is success
_SYMBOL = "kernel"
_COMPILER = (
    *(f"isoline.engine.{name}" for name in ("jit", "machine_code", "lowering", "division")),
    *(f"isoline.toolchain.{name}" for name in ("inline", "facts", "unroll")),
    "isoline_firmware.design.from_source",
)
_WHY_IT_WAITS = "Compiling the filters for this computer. It takes a few seconds, this once."


@cache
def _processor() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every system
        return llvm.get_process_triple(), "", ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _parts(kernel: Any) -> list[Any]:
    """The functions that it calls, and those that they call."""
    named = map(kernel.__globals__.get, kernel.__code__.co_names)
    parts = [each for each in named if hasattr(each, "__code__")]
    return [each for part in parts for each in (part, *_parts(part))]


def _source(function: Any) -> object:
    code = function.__code__
    constants = [each for each in map(function.__globals__.get, code.co_names) if type(each) is int]
    types = [each.__name__ for each in function.__annotations__.values()]
    return code.co_code, code.co_consts, code.co_names, constants, types


@cache
def _compiler() -> bytes:
    files = (Path(spec.origin) for name in _COMPILER if (spec := find_spec(name)) and spec.origin)
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).digest()


def _fingerprint(kernel: Any) -> str:
    """Of all that its machine code depends on."""
    source = [_source(function) for function in (kernel, *_parts(kernel))]
    taps = kernel.__globals__.get("UNROLLED_TAPS")
    tools = sys.version, llvmlite.__version__, _compiler(), _processor()
    return hashlib.sha256(repr((source, taps, tools)).encode()).hexdigest()[:16]


def _path(name: str) -> Path:
    """Each kernel has a folder, and so a lock, of its own."""
    return cache_folder("kernels") / name / f"{_fingerprint(getattr(kernel_module(name), name))}.o"


def _machine() -> llvm.TargetMachine:
    triple, model, features = _processor()
    return llvm.Target.from_triple(triple).create_target_machine(
        model, features, opt=3, codemodel="jitdefault", jit=True
    )


def _object_file(name: str) -> Path:
    def make(path: Path) -> None:
        from isoline.engine.machine_code import object_code

        path.write_bytes(object_code(kernel_module(name), name, _SYMBOL, _machine()))

    return cached(_path(name), make)


class _Compiled:
    def __init__(self, name: str) -> None:
        self._name = name
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(_object_file(name).read_bytes()))
        self._engine.finalize_object()
        self._call = _CALL(self._engine.get_function_address(_SYMBOL))

    def __call__(self, state: array, memory: array, block: array, count: int) -> None:
        if self._call(
            state.buffer_info()[0], memory.buffer_info()[0], block.buffer_info()[0], count
        ):
            raise ZeroDivisionError(f"the {self._name} kernel divided by zero")


_compiled = cache(_Compiled)


@cache
def compile_together(*names: str) -> None:
    """If most of these kernels are new to this computer, say so, and share them with a helper."""
    missing = [name for name in names if not own_stage(name) and not is_whole(_path(name))]
    if 2 * len(missing) <= len(names):
        return
    logging.getLogger("isoline").warning(_WHY_IT_WAITS)
    with ExitStack() as helper:
        if has_spare_core():
            with suppress(OSError):  # this process then compiles them all
                command = [sys.executable, "-P", "-m", __name__, *reversed(missing)]
                helper.enter_context(Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL))
        for name in missing:
            _object_file(name)


def compiled_kernel(step: Step) -> Kernel:
    """A user's own stage is always checked: a slip in it must not corrupt this process."""
    if own_stage(step.kernel):
        from isoline.engine.checked import checked_kernel

        return checked_kernel(step)
    return _compiled(step.kernel)


if __name__ == "__main__":
    for _name in sys.argv[1:]:
        _object_file(_name)
