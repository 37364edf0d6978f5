"""The build's slimming changes no value, and leaves alone what it cannot prove constant."""

import ast

import pytest

from isoline.toolchain.compile import FIRMWARE
from isoline.toolchain.slim import slimmed


@pytest.fixture
def slim(tmp_path):
    (tmp_path / "other.py").write_text("A = const(3)\nB = A << 2\nTWICE = 1\nTWICE = 2\ndef f(): 0")
    return lambda source: slimmed(tmp_path / "module.py", source)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (
            "from .other import A, B as C, f\n_D = C - 1\nx = f(A, _D)",
            "from .other import f\nx = f(3, 11)",
        ),
        ("from . import other\nx, y = other.f, other.A", "from . import other\nx, y = other.f, 3"),
        ("from . import other\nx = other.B", "x = 12"),
        ("from . import other\nx = other.f(other.A)", "from . import other\nx = other.f(3)"),
        ("from .other import A\nPUBLIC = A + 1", "PUBLIC = 3 + 1"),
        ("TYPE_CHECKING = False\nif TYPE_CHECKING:\n    import typing", ""),
        ("if sys.implementation.name == 'micropython':\n    x = 1\nelse:\n    x = 2", "x = 1"),
        (
            "from .viper import const, micropython\nmicropython.f()",
            "import micropython\nmicropython.f()",
        ),
    ],
)
def test_constants_are_written_in_place_and_dead_code_goes(slim, source, expected):
    assert slim(source) == expected


@pytest.mark.parametrize(
    "source",
    [
        "from .other import TWICE\nx = TWICE",
        "_A = 1\ndef f(_A):\n    return _A",
        "_A = 1\ndef f():\n    global _A\n    _A += 1",
        "from . import other\ndef f(other):\n    return other.A",
        "_A = -2\nx = _A ** 2",
        "_A = 0.5\n_B = True\n_count = 0\nx = _A, _B, _count",
    ],
)
def test_what_may_not_be_a_whole_constant_stays(slim, source):
    assert slim(source) == ast.unparse(ast.parse(source))


def test_every_name_that_slimmed_firmware_imports_is_still_there():
    def bound(tree):
        nodes = list(ast.walk(tree))
        names = {
            node.id
            for node in nodes
            if isinstance(getattr(node, "ctx", 0), ast.Store) and isinstance(node, ast.Name)
        }
        return names | {
            getattr(node, "asname", None) or getattr(node, "name", None) for node in nodes
        }

    trees = {
        path: ast.parse(slimmed(path, path.read_text("utf-8"))) for path in FIRMWARE.rglob("*.py")
    }
    checked = 0
    for path, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.level and node.module:
                source = path.parents[node.level - 1] / f"{node.module.replace('.', '/')}.py"
                if source in trees:
                    assert {alias.name for alias in node.names} <= bound(trees[source]), path
                    checked += 1
    assert checked > 50
