"""Each rewrite of a kernel against its original, as machine code on the emulated cores."""

import ast
from array import array
from functools import cache

import numpy as np
import pytest

from isoline.emulation.processor import Processor
from isoline.errors import IsolineError
from isoline.toolchain.compile import (
    FIRMWARE,
    built_modules,
    compile_for_board,
    compile_source,
)
from isoline.toolchain.facts import viper_functions
from isoline.toolchain.inline import inlined, with_layout
from isoline.toolchain.mpy import viper_code
from isoline.toolchain.tighten import tightened
from isoline_firmware.design.from_source import check_one_row
from support.random_kernels import EDGES, HEADER, WORDS, random_kernel

TAPS = 7
LONGEST_OLD_JUMP = 2048
processor = cache(Processor)


def results(source, seed, architecture="armv6m", counts=(0, 1, 4, 4, 4, 4), by=compile_source):
    """All that a module's kernel leaves in memory, for inputs that lie on the limits it tests."""
    (code,) = viper_code(by(source, "kernel.py", architecture))
    kernel = processor(architecture).callable("under test", code)
    generator, left = np.random.default_rng(seed), []
    for count in counts:
        words = np.where(
            generator.random((3, WORDS)) < 0.6,
            generator.choice(EDGES, (3, WORDS)),
            generator.integers(-2000, 2000, (3, WORDS)),
        )
        words[0, 0] = TAPS
        arrays = [array("i", each.tolist()) for each in words]
        kernel(*arrays, count)
        left.append(arrays)
    return left


def built(source):
    return built_modules("kernel", f"UNROLLED_TAPS = ({TAPS},)\n{source}")


@pytest.mark.parametrize(("architecture", "seeds"), [("armv6m", 120), ("rv32imc", 30)])
def test_tuned_unrolled_and_tightened_kernels_do_what_their_source_does(architecture, seeds):
    written_out = 0
    for seed in range(seeds):
        source = HEADER + random_kernel("kernel", f"{architecture} {seed}")
        expected = results(source, seed, architecture)
        for name, rewritten in built(source).items():
            given = results(rewritten, seed, architecture, by=compile_for_board)
            assert given == expected, f"{source}\n{rewritten}"
            written_out += name != "kernel" and "for tap" in source and "for tap" not in rewritten
    assert written_out > seeds / 5


@pytest.mark.parametrize("rows", [20, 40, 300], ids=["near", "beyond 256 bytes", "beyond 2 kB"])
def test_tightened_branches_reach_any_distance_and_wide_numbers_any_alignment(rows):
    lines = (f"  row[{at % 9}] += state[{at % 7}] >> {at % 3} ^ {70001 + at}" for at in range(rows))
    source = kernel_of("for _ in range(count):", " if row[1] > state[2]:", *lines, " row[1] -= 9")
    for seed in range(4):
        assert results(source, seed, by=compile_for_board) == results(source, seed)


@pytest.mark.parametrize(
    ("halfwords", "expected"),
    [
        ("b5fe 2203 4601 1889 4608 bdfe", "b5fe 1cc0 bdfe"),  # r0 + 3, by way of r1 and r2
        ("b5fe 2200 4110 bdfe", None),  # a shift right by 0 has no immediate form
        ("b5fe 6801 bdfe", None),  # a load may be of a peripheral
        ("b510 2203 4601 1889 4608 bd10", None),  # not every register is saved
        ("b5fe 4288 4602 d000 4608 bdfe", None),  # flags that live past another instruction
        ("b5fe a901 4602 bdfe", None),  # the frame's address is taken
        ("b5fe b402 9900 bc02 4602 bdfe", None),  # the frame is read under a push
    ],
)
def test_machine_code_is_tightened_only_where_that_is_sound(halfwords, expected):
    def binary(text):
        return array("H", (int(each, 16) for each in text.split())).tobytes()

    assert tightened(binary(halfwords)) == binary(expected or halfwords)


def kernel_of(*lines):
    head = "@micropython.viper\ndef kernel(state: ptr32, memory: ptr32, row: ptr32, count: int):\n"
    return HEADER + head + "".join(f"    {line}\n" for line in ("taps = state[_TAPS]", *lines))


TRAPS = {
    "a negative limit": ["if row[1] > _BELOW or row[1] < -_BELOW: row[0] = 1"],
    "a limit that is a sum": ["if row[1] > _LIMIT + 5 or row[1] < -_LIMIT + 5: row[0] = 1"],
    "an unsigned value": ["if uint(row[1]) < uint(0): row[0] = 1"],
    "a negative count": ["for _ in range(count - 2): row = ptr32(uint(row) + 44); row[0] = 1"],
    "a turn cut short": ["for _ in range(count):", " if row[2] < 0: continue", " row[1] += 1"],
    "the widest range": [
        "for at in range(99):",
        " if row[at] > _WIDE or row[at] < -_WIDE - 1: row[at] = 7",
    ],
    "a limit of all ones": [
        *("for at in range(19):", " a = at - 9 if at else row[20] << 31"),
        " row[at] = 1 if a > 7 or a < -7 else 2 if a > 3 or a < -4 else 3",
    ],
    "a far slot beside a computed one": ["state[90] = 1", "state[91] = state[row[1] & 7]"],
    "slots too far apart": ["state[90] = state[2] + state[40]", "state[3] = state[91]"],
    "a counter read later": ["tap = 0", "for tap in range(taps): row[tap] = 1", "row[9] = tap"],
    "a counter set inside": ["for tap in range(taps): tap += 1; row[tap] = 1"],
    "a loop left early": ["for tap in range(taps):", " if row[tap] < 0: break", " row[tap] = 1"],
    "a loop with an else": ["for tap in range(taps): row[tap] = 1", "else: row[9] = 2"],
    "taps that change": ["taps -= 1", "for tap in range(taps): row[tap] = 1"],
    "a sum that reads itself": ["a = 1", "for tap in range(taps): a += a * row[tap]", "row[0] = a"],
    "a value carried round": [
        *("a = 0", "for _ in range(count):", " row[1] += a", " b = row[2] * row[3]"),
        *(" row[4] = b * b + b * b + b", " a = row[5]"),
    ],
}


@pytest.mark.parametrize("trap", TRAPS)
def test_a_rewrite_is_not_made_where_its_premise_fails(trap):
    source = kernel_of(*TRAPS[trap])
    for rewritten in built(source).values():
        for seed in range(4):
            assert results(rewritten, seed) == results(source, seed), rewritten


def test_a_kernel_that_calls_a_function_is_left_as_written():
    source = kernel_of("for tap in range(taps): row[int(next(memory))] += 1")
    (rewritten,) = built(source).values()
    assert rewritten.endswith(ast.unparse(ast.parse(source)))


def part_of(arguments, *lines):
    return f"@micropython.viper\ndef _part({arguments}):\n" + "".join(f"    {x}\n" for x in lines)


def test_a_part_is_written_out_with_locals_of_its_own():
    part = part_of("row: ptr32", "a = row[2] >> 1", "row[3] += a")
    rewritten = built(kernel_of("a = row[1]", "_part(row)", "row[0] = a") + part)["kernel"]
    by_hand = kernel_of("row[3] += row[2] >> 1", "row[0] = row[1]")
    for seed in range(4):
        assert results(rewritten, seed) == results(by_hand, seed)


@pytest.mark.parametrize(
    ("call", "part"),
    [
        pytest.param("_part(state)", ("row: ptr32", "row[0] = 1"), id="another argument"),
        pytest.param("_part(row)", ("row: ptr8", "row[0] = 1"), id="another type"),
        pytest.param("_part(count)", ("count: int", "count = 1"), id="an argument set"),
        pytest.param("_part(row)", ("row: ptr32", "if row[0]: return"), id="a return"),
        pytest.param("_part(row)", ("row: ptr32", "row[0] = taps"), id="the kernel's local"),
        pytest.param("row[1] = _part(row)", ("row: ptr32", "row[0] = 1"), id="a value"),
    ],
)
def test_a_part_that_would_mean_something_else_in_place_is_refused(call, part):
    with pytest.raises(IsolineError, match="_part cannot be written out"):
        built(kernel_of(call) + part_of(*part))


def test_a_part_from_another_file_keeps_its_own_constants_and_parts(monkeypatch):
    shared = part_of("row: ptr32", "row[1] += _LIMIT", "_part(row)").replace("def _part", "def add")
    theirs = "_LIMIT = const(3)\n" + shared + part_of("row: ptr32", "row[2] -= _LIMIT")
    monkeypatch.setattr("isoline.toolchain.inline.neighbours", lambda text: {"other": theirs})
    monkeypatch.setattr("isoline.toolchain.compile.neighbours", lambda text: {"other": theirs})
    source = "from .other import add\n" + kernel_of("add(row)", "row[3] = _LIMIT")
    by_hand = kernel_of("row[1] += 3", "row[2] -= 3", "row[3] = 1000")
    assert results(built(source)["kernel"], 0) == results(by_hand, 0)
    assert not viper_functions(inlined(theirs))


def test_one_pass_for_a_row_is_the_loop_over_one_row_or_is_refused():
    refused = 0
    for seed in range(60):
        source = HEADER + random_kernel("kernel", seed)
        try:
            check_one_row(source.splitlines(), "kernel")
        except ImportError:
            refused += 1
            continue
        one_pass = source.replace("for _ in range(count):", "if True:")
        assert one_pass != source
        assert results(one_pass, seed, counts=(1, 1)) == results(source, seed, counts=(1, 1))
    assert 5 < refused < 40


@pytest.mark.parametrize("path", sorted((FIRMWARE / "kernels").glob("*.py")), ids=lambda p: p.stem)
def test_every_long_kernel_can_be_compiled_a_row_at_a_time(path):
    source = with_layout(path.read_text(encoding="utf-8"))
    names = [function.name for function in viper_functions(ast.parse(source))]
    for name, code in zip(names, viper_code(compile_source(source, "k.py", "armv6m")), strict=True):
        if len(code) > LONGEST_OLD_JUMP:
            check_one_row(source.splitlines(), name)
