"""Compiles firmware files to .mpy with mpy-cross."""

import ast
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import mpy_cross

import isoline_firmware
from isoline.errors import IsolineError
from isoline.toolchain.facts import constants_of
from isoline.toolchain.slim import slimmed
from isoline.toolchain.tune import tune
from isoline.toolchain.unroll import unrolled
from isoline_firmware.settings import DEFAULT_TAPS

ARCHITECTURES = ("armv6m", "armv7emsp", "xtensawin", "rv32imc")
FIRMWARE = Path(isoline_firmware.__file__).parent


@cache
def compile_source(source: str, name: str, architecture: str) -> bytes:
    """The .mpy for `source`, whose tracebacks will call it `name`."""
    with tempfile.TemporaryDirectory() as folder:
        source_path, mpy_path = Path(folder, "in.py"), Path(folder, "out.mpy")
        source_path.write_text(source, encoding="utf-8")
        # -O3 leaves out line numbers, which a board would keep in RAM.
        arguments = [
            f"-march={architecture}",
            "-O3",
            "-s",
            name,
            "-o",
            str(mpy_path),
            str(source_path),
        ]
        process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        message = process.communicate()[0].decode(errors="replace").strip()
        # For Xtensa, mpy-cross can report a jump out of range and still exit 0.
        if process.returncode or message:
            raise IsolineError(f"{name} does not compile for {architecture}: {message}")
        return mpy_path.read_bytes()


def viper_functions(module: ast.Module) -> list[ast.FunctionDef]:
    return [
        node
        for node in module.body
        if isinstance(node, ast.FunctionDef)
        and "micropython.viper" in map(ast.unparse, node.decorator_list)
    ]


@cache
def built_modules(name: str, source: str) -> dict[str, str]:
    """A kernel's file, tuned, and a module for each unrolled copy, so that a board loads only one.

    A file lists the tap counts that get a copy as UNROLLED_TAPS; by default there is one.
    """
    module = ast.parse(source)
    constants = constants_of(module)
    header = "".join(f"{key} = const({value})\n" for key, value in constants.items())
    counts = (DEFAULT_TAPS,)
    for statement in module.body:
        match statement:
            case ast.Assign([ast.Name("UNROLLED_TAPS")], listed):
                counts = ast.literal_eval(listed)
    modules = {}
    for kernel in viper_functions(module):
        for copy in filter(None, (unrolled(kernel, taps, constants) for taps in counts)):
            modules[copy.name] = header + _text(tune(copy, constants))
        tune(kernel, constants)
    return {name: _text(module)} | modules


def _text(node: ast.AST) -> str:
    return ast.unparse(ast.fix_missing_locations(node))


def _modules(path: Path) -> dict[str, str]:
    source = path.read_text(encoding="utf-8")
    is_kernel = path.parent.name == "kernels"
    return built_modules(path.stem, source) if is_kernel else {path.stem: source}


def built_source(path: Path) -> str:
    """A firmware file as it is compiled for a board."""
    return _modules(path)[path.stem]


def compile_firmware(architecture: str) -> dict[str, bytes]:
    """The firmware's modules as .mpy, and its data, by their paths under a board's lib/."""
    compiled = {}
    for path in sorted(FIRMWARE.rglob("*.py")):
        folder = path.parent.relative_to(FIRMWARE.parent).as_posix()
        for name, source in _modules(path).items():
            # A board keeps each name in RAM for good, and has the module's own already.
            mpy = compile_source(slimmed(path, source), name, architecture)
            compiled[f"{folder}/{name}.mpy"] = mpy
    for path in FIRMWARE.rglob("*.bin"):
        compiled[path.relative_to(FIRMWARE.parent).as_posix()] = path.read_bytes()
    return compiled
