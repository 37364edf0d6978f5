"""Reads and writes the ARMv6-M instructions that viper emits, and refuses any other.

A place is a register, 0 to 7, or a word of the stack's frame, from SLOT up. A `mov` joins any two
places for which there is an instruction. Encodings are from the ARMv6-M reference manual, A6.7.
"""

import struct
from bisect import bisect_left
from functools import cache
from itertools import accumulate
from typing import NamedTuple

SLOT = 8
ALWAYS, EQUAL, UNEQUAL = 14, 0, 1  # conditions; the lowest bit of one negates it
_NOP = 0xBF00
_ADD_PC_R1 = 0x448F
_WIDE_BYTES = 10  # a load, a jump over its word, the word, and padding to align it


class UnknownCodeError(Exception):
    """Code that is not of the forms for which the rewrites are sound."""


class Instruction(NamedTuple):
    """`number` is an immediate, a branch's condition, or the encoding of a `fixed`, `call` or
    `return`. A branch's `target` is an address."""

    name: str
    result: int | None = None
    sources: tuple[int, ...] = ()
    number: int = 0
    target: int = 0

    @property
    def falls_through(self) -> bool:
        return self.name != "return" and (self.name, self.number) != ("branch", ALWAYS)


# By address. What has been deleted leaves a hole, and a branch into one goes to what follows it.
Code = dict[int, Instruction]


class _Form(NamedTuple):
    """The lowest bit of each register's field; the lowest bit and the width of the immediate's."""

    name: str
    opcode: int
    result: int | None
    sources: tuple[int, ...]
    number: tuple[int, int] | None = None


_IN_PLACE = {"and": 0x4000, "eor": 0x4040, "lsl": 0x4080, "lsr": 0x40C0, "asr": 0x4100}
_IN_PLACE |= {"orr": 0x4300, "mul": 0x4340}
_WIDTHS = {"": (0x5000, 0x6000), "h": (0x5200, 0x8000), "b": (0x5400, 0x7000)}
_FORMS = (
    _Form("mov", 0x4600, 0, (3,)),
    _Form("set", 0x2000, 8, (), (0, 8)),
    _Form("lsl", 0x0000, 0, (3,), (6, 5)),
    _Form("lsr", 0x0800, 0, (3,), (6, 5)),
    _Form("asr", 0x1000, 0, (3,), (6, 5)),
    _Form("add", 0x1800, 0, (3, 6)),
    _Form("add", 0x1C00, 0, (3,), (6, 3)),
    _Form("add", 0x3000, 8, (8,), (0, 8)),
    _Form("sub", 0x1A00, 0, (3, 6)),
    _Form("sub", 0x1E00, 0, (3,), (6, 3)),
    _Form("sub", 0x3800, 8, (8,), (0, 8)),
    _Form("cmp", 0x4280, None, (0, 3)),
    _Form("cmp", 0x2800, None, (8,), (0, 8)),
    _Form("neg", 0x4240, 0, (3,)),
    _Form("mvn", 0x43C0, 0, (3,)),
    *(_Form(name, opcode, 0, (0, 3)) for name, opcode in _IN_PLACE.items()),
    *(
        form
        for width, (indexed, offset) in _WIDTHS.items()
        for form in (
            _Form("str" + width, indexed, None, (0, 3, 6)),
            _Form("str" + width, offset, None, (0, 3), (6, 5)),
            _Form("ldr" + width, indexed | 0x800, 0, (3, 6)),
            _Form("ldr" + width, offset | 0x800, 0, (3,), (6, 5)),
        )
    ),
)
_BY_NAME = {form.name: [each for each in _FORMS if each.name == form.name] for form in _FORMS}


def _fields(form: _Form, half: int) -> Instruction:
    return Instruction(
        form.name,
        None if form.result is None else half >> form.result & 7,
        tuple(half >> at & 7 for at in form.sources),
        half >> form.number[0] & (1 << form.number[1]) - 1 if form.number else 0,
    )


def _halfword(form: _Form, instruction: Instruction) -> int:
    half = form.opcode | (instruction.result or 0) << (form.result or 0)
    for place, at in zip(instruction.sources, form.sources, strict=False):
        half |= place << at
    return half | instruction.number << form.number[0] if form.number else half


@cache
def encode(instruction: Instruction) -> int | None:
    """The halfword for a computation, a load or a store, if there is one."""
    name, result, sources, *_ = instruction
    if name == "mov" and result is not None and (result < SLOT) != (sources[0] < SLOT):
        register, slot = sorted((result, sources[0]))
        return (0x9800 if result < SLOT else 0x9000) | register << 8 | slot - SLOT
    for form in _BY_NAME.get(name, ()):
        if _fields(form, half := _halfword(form, instruction)) == instruction:
            return half
    return None


@cache
def _decode(half: int) -> Instruction:
    listed = tuple(register for register in range(8) if half >> register & 1)
    if half & 0xF000 == 0x9000:
        places = half >> 8 & 7, SLOT + (half & 0xFF)
        return Instruction("mov", places[not half & 0x800], (places[bool(half & 0x800)],))
    if half & 0xFFC7 == 0x4780:  # the runtime's helpers take at most four arguments
        return Instruction("call", None, (0, 1, 2, 3, half >> 3 & 7), half)
    if half & 0xFF00 == 0xBD00:
        return Instruction("return", None, (0,), half)
    if half & 0xFE00 == 0xB400:  # push
        return Instruction("fixed", None, listed, half)
    if half & 0xFF00 == 0xBC00 and len(listed) == 1:  # pop
        return Instruction("fixed", listed[0], (), half)
    if half & 0xFF00 == 0xB000:  # makes or drops the frame
        return Instruction("fixed", None, (), half)
    for form in _FORMS:
        if _halfword(form, found := _fields(form, half)) == half:
            return found
    raise UnknownCodeError(f"{half:04x}")


def _signed(value: int, bits: int) -> int:
    return (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)


def _read_one(binary: bytes, at: int) -> Instruction | None:
    half, following = struct.unpack_from("<HH", binary + bytes(2), at)
    if half == _NOP:
        return None
    if half >> 12 == 0xD and half >> 8 & 15 < ALWAYS:
        return Instruction("branch", number=half >> 8 & 15, target=at + 4 + 2 * _signed(half, 8))
    if half >> 11 == 0b11100:
        return Instruction("branch", number=ALWAYS, target=at + 4 + 2 * _signed(half, 11))
    if half >> 11 == 0b01001:
        (word,) = struct.unpack_from("<i", binary, (at + 4 & ~3) + 4 * (half & 0xFF))
        if (half >> 8 & 7, following) == (1, _ADD_PC_R1):
            return Instruction("branch", number=ALWAYS, target=at + 6 + word & ~1)
        return Instruction("wide", half >> 8 & 7, (), word)
    return _decode(half)


def read(binary: bytes) -> Code:
    """What can be reached from a function's first instruction."""
    found: dict[int, Instruction | None] = {}
    waiting = [0]
    while waiting:
        if (at := waiting.pop()) not in found:
            each = found[at] = _read_one(binary, at)
            waiting += [at + 2] if each is None or each.falls_through else []
            waiting += [each.target] if each and each.name == "branch" else []
    return {at: each for at, each in sorted(found.items()) if each}


def _branch(condition: int, distance: int, size: int) -> list[int] | None:
    """A branch of that many halfwords, if one reaches. Viper saves LR, so BL serves as a jump."""
    offset = distance - 4 >> 1
    if condition != ALWAYS and size == 1:
        return [0xD000 | condition << 8 | offset & 0xFF] if -128 <= offset < 128 else None
    if condition != ALWAYS:
        jump = _branch(ALWAYS, distance - 2, size - 1)
        return jump and [0xD000 | (condition ^ 1) << 8 | size - 2, *jump]
    if size == 1:
        return [0xE000 | offset & 0x7FF] if -1024 <= offset < 1024 else None
    return [0xF000 | offset >> 11 & 0x7FF, 0xF800 | offset & 0x7FF]


def _halfwords(each: Instruction, at: int, target: int, size: int) -> list[int] | None:
    number = each.number
    if each.name == "branch":
        return _branch(number, target - at, size)
    if each.name == "wide":
        word, load = [number & 0xFFFF, number >> 16 & 0xFFFF], 0x4800 | (each.result or 0) << 8
        return [load | 1, 0xE002, _NOP, *word] if at % 4 else [load, 0xE002, *word, _NOP]
    half = number if each.name in ("fixed", "call", "return") else encode(each)
    assert half is not None
    return [half]


def write(code: Code) -> bytes:
    """Each branch starts in its shortest form, and grows until it reaches."""
    addresses, listed = list(code), list(code.values())
    sizes = [_WIDE_BYTES // 2 if each.name == "wide" else 1 for each in listed]
    while True:
        places = [0, *accumulate(2 * size for size in sizes)]
        parts = [
            _halfwords(each, at, places[bisect_left(addresses, each.target)], size)
            for each, at, size in zip(listed, places, sizes, strict=False)
        ]
        if None not in parts:
            halves = [half for part in parts for half in part or ()]
            return struct.pack(f"<{len(halves)}H", *halves)
        sizes = [size + (part is None) for size, part in zip(sizes, parts, strict=True)]
