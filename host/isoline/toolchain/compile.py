"""Compiles firmware files to .mpy with mpy-cross."""

import ast
import hashlib
import json
import subprocess
import tempfile
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from zipfile import ZipFile

import mpy_cross

import isoline_firmware
from isoline.errors import IsolineError
from isoline.system.resources import cache_folder, cached
from isoline.toolchain.bundle import bundled, drop_unused_numbers
from isoline.toolchain.facts import constants_of, viper_functions
from isoline.toolchain.inline import inlined, neighbours, with_layout
from isoline.toolchain.mpy import with_viper_code
from isoline.toolchain.shorten import Shortener
from isoline.toolchain.slim import slimmed, text_for_board
from isoline.toolchain.tighten import tightened
from isoline.toolchain.tune import tune
from isoline.toolchain.unroll import unrolled
from isoline_firmware.design.chain import kernel_module
from isoline_firmware.settings import DEFAULT_TAPS

ARCHITECTURES = ("armv6m", "armv7emsp", "xtensawin", "rv32imc")
FIRMWARE = Path(isoline_firmware.__file__).parent
# What a user's own stage may import. It is built apart, so these keep their arguments' names.
STAGE_IMPORTS = ("block", "viper", "settings", "errors", "design.step", "design.fixed")
BUNDLES = {
    "_core": (
        "version",
        "errors",
        "block",
        "loading",
        "board.clock",
        "board.storage",
        "board.device",
    ),
    "_link": ("link.codec", "link.packing", "link.receiver", "link.serial_port", "link.server"),
    # loading.py knows these two by name.
    "_options": ("design.fixed", "design.stages", "design.step", "settings"),
    "_design": ("design.chain", "design.building", "design.trial"),
    "_live": (
        "board.hardware",
        "board.button",
        "board.sampling.ring",
        "board.sampling.sampler",
        "board.front_ends.calibration",
        "live.stream",
    ),
    "_dma": ("board.sampling.dma",),
    "_requests": ("live.acquisition",),
}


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


def compile_for_board(source: str, name: str, architecture: str) -> bytes:
    """As `compile_source`, with the machine code tightened for a Cortex-M0."""
    mpy = compile_source(source, name, architecture)
    return with_viper_code(mpy, tightened) if architecture == "armv6m" else mpy


def _cache_file(name: str, suffix: str, *inputs: object) -> Path:
    """Where a result of this toolchain is kept: proving its rewrites takes many seconds."""
    tools = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    digest = hashlib.sha256(repr((tools, DEFAULT_TAPS, inputs)).encode()).hexdigest()
    return cache_folder("builds") / f"{name}-{digest[:16]}{suffix}"


@cache
def built_modules(name: str, source: str) -> dict[str, str]:
    """A kernel's file, tuned, and a module for each unrolled copy, so that a board loads only one.

    A file lists the tap counts that get a copy as UNROLLED_TAPS; by default there is one.
    """
    kept = cached(
        _cache_file(name, ".json", *map(with_layout, (source, *neighbours(source).values()))),
        lambda path: path.write_text(json.dumps(_build(name, source)), "ascii"),
    )
    modules: dict[str, str] = json.loads(kept.read_bytes())
    return modules


def _build(name: str, source: str) -> dict[str, str]:
    module = inlined(source)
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


def kernel_source(name: str) -> str:
    """The text of a file of kernels/, or of a user's own stage that has been loaded as one."""
    return Path(kernel_module(name).__file__).read_text(encoding="utf-8")


def kernel_modules(name: str, source: str, optimise: bool) -> dict[str, str]:
    return built_modules(name, source) if optimise else {name: _text(inlined(source))}


def _modules(path: Path, optimise: bool) -> dict[str, str]:
    source = path.read_text(encoding="utf-8")
    is_kernel = path.parent.name == "kernels"
    return kernel_modules(path.stem, source, optimise) if is_kernel else {path.stem: source}


def board_sources(optimise: bool = True) -> dict[str, str]:
    """The firmware's modules as a board gets them, by their names within the package."""
    modules = {}
    for path in sorted(FIRMWARE.rglob("*.py")):
        for name, source in _modules(path, optimise).items():
            folders = path.parent.relative_to(FIRMWARE).parts
            modules[".".join([*folders, name])] = ast.parse(slimmed(path, source))
    shortener = Shortener(modules.values())
    for name, module in modules.items():
        shortener.members(module)
        # The top of the package is what a user's program calls.
        if "." in name and name not in STAGE_IMPORTS:
            shortener.arguments(module)
    modules = bundled(modules, BUNDLES)
    drop_unused_numbers(modules, [*BUNDLES, *(name for name in modules if "kernels." in name)])
    for module in modules.values():
        shortener.globals(module)
    return {name: text_for_board(module) for name, module in modules.items()}


def _archive(architecture: str, optimise: bool, target: Path) -> None:
    compile_module = compile_for_board if optimise else compile_source
    with ZipFile(target, "w") as archive:
        for name, source in board_sources(optimise).items():
            # A folder is a package without such a file, whose path a board would keep in RAM.
            if source or not name.endswith(".__init__"):
                mpy = compile_module(source, name.rpartition(".")[2], architecture)
                archive.writestr(f"{FIRMWARE.name}/{name.replace('.', '/')}.mpy", mpy)
        for path in sorted(FIRMWARE.rglob("*.bin")):
            archive.writestr(path.relative_to(FIRMWARE.parent).as_posix(), path.read_bytes())


def compile_firmware(architecture: str, optimise: bool = True) -> dict[str, bytes]:
    """The firmware's modules as .mpy, and its data, by their paths under a board's lib/.

    Without `optimise`, the machine code is what mpy-cross makes of the kernels as they are written.
    """
    files = sorted(FIRMWARE.rglob("*.py")) + sorted(FIRMWARE.rglob("*.bin"))
    sources = [(path.relative_to(FIRMWARE).as_posix(), path.read_bytes()) for path in files]
    kept = _cache_file(architecture, ".zip", version("mpy-cross"), optimise, sources)
    with ZipFile(cached(kept, partial(_archive, architecture, optimise))) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def compile_own_stage(name: str, architecture: str, optimise: bool = True) -> dict[str, bytes]:
    """A loaded stage's modules as .mpy. Its own comes last, after any unrolled copies."""
    compile_module = compile_for_board if optimise else compile_source
    path = FIRMWARE / "kernels" / f"{name}.py"
    modules = reversed(kernel_modules(name, kernel_source(name), optimise).items())
    return {key: compile_module(slimmed(path, text), key, architecture) for key, text in modules}
