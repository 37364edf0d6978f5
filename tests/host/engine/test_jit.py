"""The host's machine code for the kernels."""

import os
import subprocess
import sys
from array import array
from itertools import count
from types import ModuleType

import numpy as np
import pytest

from isoline.engine import jit

TOY = """
from isoline_firmware.viper import micropython, ptr32

@micropython.viper
def toy(state: ptr32, memory: ptr32, row: ptr32, count: int):
    {}
"""


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """Compiles a kernel with this body."""
    monkeypatch.setenv("ISOLINE_CACHE", str(tmp_path))
    numbers = count()

    def compiled(body):
        path = tmp_path / f"toy{next(numbers)}.py"
        path.write_text(TOY.format(body))
        module = ModuleType("toy")
        exec(compile(path.read_text(), path, "exec"), vars(module))
        module.__file__ = str(path)
        monkeypatch.setattr(jit, "kernel_module", lambda _name: module)
        return jit._Compiled("toy")

    return compiled


@pytest.fixture
def toy(compiled):
    """What a kernel makes of an expression."""

    def value(expression, count):
        state = array("i", [0])
        compiled(f"state[0] = {expression}")(state, array("i", [0]), array("i", [0]), count)
        return state[0]

    return value


def test_a_kernel_is_compiled_again_when_it_changes_or_its_code_is_cut_off(toy, tmp_path):
    for size in (12, 12, 30):
        assert toy(f"{size} // count", 3) == size // 3
        os.truncate(next(tmp_path.rglob("*.o")), 40)


@pytest.mark.parametrize("expression", ["12 // count", "12 % count", "12 // memory[0]"])
def test_a_division_by_zero_names_its_kernel(toy, expression):
    with pytest.raises(ZeroDivisionError, match="toy"):
        toy(expression, 0)


@pytest.mark.parametrize("divisor", ["memory[0]", "memory[at & 1]", "3", "1024", "360000"])
@pytest.mark.parametrize("sign", ["//", "%"])
def test_every_kind_of_divisor_gives_pythons_answer(compiled, sign, divisor):
    kernel = compiled(f"for at in range(count): state[at] = row[at] {sign} {divisor}")
    random = np.random.default_rng(0)
    for given in (1, 2, 7, -1, -7, 65537, 2**31 - 1, -(2**31) + 1):
        by = int(divisor) if divisor.isdigit() else given
        multiples = random.integers(-(2**31), 2**31, 300) // by * by
        rows = np.r_[multiples - 1, multiples, multiples + 1, 0, -(2**31), 2**31 - 1]
        rows = rows.clip(-(2**31) + (by == -1), 2**31 - 1)
        state = array("i", bytes(4 * len(rows)))
        kernel(state, array("i", [by, by]), array("i", rows.tolist()), len(rows))
        assert list(state) == (rows // by if sign == "//" else rows % by).tolist()


def test_what_the_twin_cannot_compile_is_quoted(toy):
    with pytest.raises(SyntaxError, match=r"count \*\* 2"):
        toy("count ** 2", 3)


@pytest.mark.parametrize(
    ("expression", "count", "expected"),
    [
        ("(count << 24) >> 24", 200, 200 - 256),
        ("count * count >> 16", 70_000, (70_000**2 - 2**32) >> 16),
        ("int(count + 1 > count)", 2**31 - 1, 0),
        ("count // 2", -7, -4),
        ("count % 3", -7, 2),
        ("count - 5 or 9", 5, 9),
        ("count and 12 // count", 0, 0),
    ],
)
def test_numbers_have_32_bits_and_divide_downwards_as_in_viper(toy, expression, count, expected):
    assert toy(expression, count) == expected


FIRST_RUN = """
import isoline
from isoline.engine import jit
jit.has_spare_core = lambda: True
isoline.clean([0.0] * 3600, 360, detector="envelope", mains="off")
"""


def test_the_first_run_says_why_it_waits_and_the_second_is_silent(tmp_path):
    said = [
        subprocess.run(
            [sys.executable, "-W", "ignore", "-c", FIRST_RUN],
            env=os.environ | {"ISOLINE_CACHE": str(tmp_path)},
            capture_output=True,
            text=True,
            check=True,
        ).stderr
        for _ in range(2)
    ]
    assert "Compiling the filters" in said[0]
    assert said[1] == ""
