from pathlib import Path

from support.command import isoline

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_every_example_is_copied_and_none_is_replaced(tmp_path):
    assert isoline("examples", tmp_path).code == 0
    for name in ("main.py", "lab.ipynb"):
        assert (tmp_path / name).read_bytes() == (EXAMPLES / name).read_bytes()
    isoline("examples", tmp_path).assert_refused("--force")
