"""For a board that compiles the kernels itself, as it does after `mpremote mip install`.

`isoline flash` compiles on the host, where it uses `folded`. A board then never imports this file.
"""

import gc
import io
import os
import sys

from .. import block
from ..errors import NO_ROOM, refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any

_ARMV6M = 4
_XTENSAWIN = 10
_RV32IMC = 11
_LONG_JUMPS = (1, 26)  # the first release whose loops may be longer than 2 kB

# By architecture, the first release to be trusted. Before it, Xtensa emits a jump that is out of
# range and carries on, and RISC-V corrupts an index that it holds in a register.
_FIRST_SOUND = {_XTENSAWIN: _LONG_JUMPS, _RV32IMC: (1, 28)}
_FIRST_SUPPORTED = (1, 23)

_FOLDER = __file__[: -len("/design/from_source.py")]
_MOUNT = "/.isoline"
_CLOSE = 4  # a stream's request, in py/stream.h

# Source is slow to compile and stays on the heap, even if it then proves too large to use.
_HEAP_TO_TRY_LEARNED = 300_000

_NAME_LETTERS = "_ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
_ROW_LOOP = "    for _ in range(count):"
_TOO_LONG = (
    "the kernel %s is too long for this MicroPython to compile: "
    "install 1.26 or later, or use `isoline flash --library`"
)

_one_row_files: "list[str]" = []  # whose loop over rows is compiled as one pass


def check_compiler(architecture: int, release: "tuple[int, ...]") -> None:
    first = _FIRST_SOUND.get(architecture, _FIRST_SUPPORTED)
    if release < first:
        raise ImportError(
            "MicroPython %d.%d cannot be trusted to compile Isoline's kernels on this chip: "
            "install %d.%d or later, or use `isoline flash --library`" % (release + first)
        )


def folded(lines: "Iterator[str]") -> "Iterator[str]":
    """Source in which the numbers imported from block.py are `const`s, on the same lines.

    Viper folds only the constants of its own file, and would take an imported one for an object.
    """
    for line in lines:
        if line.startswith("from ") and ".block import " in line:
            while "(" in line and ")" not in line:
                line += next(lines)
            source, names = line.split(" import ")
            statements = []
            for name in _words(names):
                value = getattr(block, name)
                if isinstance(value, int):
                    statements.append("%s = const(%d)" % (name, value))
                else:
                    statements.append("%s import %s" % (source, name))
            line = "; ".join(statements) + "\n" * line.count("\n")
        yield line


def numbered(lines: "Iterator[str]") -> "Iterator[str]":
    """Source in which each private constant that is a plain number is written as that number.

    MicroPython would keep their names for ever, and the kernels have hundreds.
    """
    numbers: dict[str, str] = {}
    for line in lines:
        name, _, rest = line.partition(" = const(")
        if name[:1] == "_" and rest.partition(")")[0].isdigit():
            numbers[name], line = rest.partition(")")[0], "\n"
        done = ""
        while (at := line.find("_")) >= 0:
            before, rest = line[:at], line[at:].lstrip(_NAME_LETTERS)
            name = line[at : len(line) - len(rest)]
            is_whole = not (before[-1:].isalpha() or before[-1:].isdigit())
            done += before + (numbers.get(name, name) if is_whole else name)
            line = rest
        yield done + line


class _FoldedFile(io.IOBase):
    """Gives the compiler a line at a time, since the heap may have no room for a whole file."""

    def __init__(self, path: str) -> None:
        self._file = file = open(_FOLDER + path)  # noqa: SIM115, since the compiler closes it
        self._lines, self._left = folded(file), b""
        if path.startswith("/kernels/"):
            self._lines = numbered(self._lines)
        if path in _one_row_files:
            self._lines = (line.replace(_ROW_LOOP, "    if True:") for line in self._lines)

    def readinto(self, buffer: bytearray) -> int:
        while len(self._left) < len(buffer):  # the compiler takes a short read for the end
            try:
                self._left += next(self._lines).encode()
            except StopIteration:
                break
        count = min(len(buffer), len(self._left))
        buffer[:count], self._left = self._left[:count], self._left[count:]
        return count

    def ioctl(self, request: int, _argument: int) -> int:
        if request == _CLOSE:
            self._file.close()
        return 0


class _FoldedPackage:
    """A file system that shows this package `folded`, so that a plain `import` compiles it."""

    def mount(self, _read_only: bool, _format: bool) -> None:
        pass

    def umount(self) -> None:
        pass

    def ilistdir(self, _path: str) -> "Iterator[Any]":
        return iter(())

    def stat(self, path: str) -> "Any":
        return os.stat(_FOLDER + path)

    def open(self, path: str, mode: str) -> "Any":
        return _FoldedFile(path) if path.endswith(".py") else open(_FOLDER + path, mode)


def _import_folded() -> None:
    import vfs

    if _MOUNT[1:] not in os.listdir("/"):
        vfs.mount(_FoldedPackage(), _MOUNT)
    sys.modules["isoline_firmware"].__path__ = _MOUNT  # type: ignore[assignment]
    sys.modules["isoline_firmware.design"].__path__ = _MOUNT + "/design"  # type: ignore[assignment]


def _words(code: str) -> "list[str]":
    for mark in "()[]:,=+-*/%&|^<>~":
        code = code.replace(mark, " ")
    return code.split()


def check_one_row(lines: "Iterable[str]", name: str) -> None:
    """Refuse a kernel that would not be the same with its loop over rows made one pass."""
    loops: list[tuple[int, int]] = []  # the indent and line of each loop around this line
    found = []
    counts = 0
    inside = sound = False
    for number, line in enumerate(lines):
        code = line.split("#")[0].rstrip()
        indent = len(code) - len(code.lstrip())
        if code and not indent:
            inside = code.startswith("def %s(" % name)
            sound = sound or (inside and code.endswith(", count: int):"))
        elif code and inside:
            words = _words(code) or [""]
            while loops and indent <= loops[-1][0]:
                ended, start = loops.pop()
                if start in found and indent == ended and words[0] in ("else", "elif"):
                    sound = False
            counts += words.count("count") + words.count("_")
            if code == _ROW_LOOP:
                found.append(number)
            if words[0] in ("for", "while"):
                loops.append((indent, number))
            if ("break" in words or "continue" in words) and loops and loops[-1][1] in found:
                sound = False
    if not sound or len(found) != 1 or counts != 2:
        raise ImportError(_TOO_LONG % name)


def _open_kernel(name: str) -> "Any":
    return open("%s/kernels/%s.py" % (_FOLDER, name))


def _siblings(name: str) -> "list[str]":
    """The other kernels' files that this one imports as it loads."""
    with _open_kernel(name) as file:
        return [line.split()[1][1:] for line in file if line[:6] == "from ." and line[6].isalpha()]


def _row_by_row(name: str, imported: "Any") -> "Any":
    """A kernel's module with the loop over rows moved out of viper.

    The samples are the same, because no kernel's depend on how its input is cut into blocks.
    """
    from uctypes import addressof

    with _open_kernel(name) as file:
        check_one_row(file, name)
    _one_row_files.append("/kernels/%s.py" % name)
    module = imported(name)
    one_row = getattr(module, name)

    def kernel(state: "Any", memory: "Any", rows: "Any", count: int) -> None:
        first = addressof(rows)
        for row in range(count):
            one_row(state, memory, first + row * block.ROW_BYTES, 1)

    setattr(module, name, kernel)
    return module


def suit_compiler() -> None:
    """Refuse a compiler that would give wrong samples, and help one that cannot jump far."""
    architecture = getattr(sys.implementation, "_mpy", 0) >> 10 & 0xF
    release = tuple(sys.implementation.version[:2])
    check_compiler(architecture, release)
    _import_folded()
    if gc.mem_free() + gc.mem_alloc() < _HEAP_TO_TRY_LEARNED:  # type: ignore[attr-defined]
        from . import building

        del building.DETECTORS[:-1]
    if architecture == _ARMV6M and release < _LONG_JUMPS:
        from . import chain

        imported, plan = chain.kernel_module, chain.plan_stage

        def kernel_module(name: str) -> "Any":
            try:
                return imported(name)
            except NotImplementedError:  # "native method too big", of this file or one it imports
                for sibling in _siblings(name):
                    kernel_module(sibling)
            try:
                return imported(name)
            except NotImplementedError:
                return _row_by_row(name, imported)

        def plan_stage(stage: "Any", settings: "Any", lag: int = 0) -> "Any":
            try:
                return plan(stage, settings, lag)
            except NotImplementedError:
                raise refusal(NO_ROOM, _TOO_LONG % stage.choice)

        chain.kernel_module, chain.plan_stage = kernel_module, plan_stage
