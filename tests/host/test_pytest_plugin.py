import shutil
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "test_board.py"


@pytest.mark.parametrize(
    ("options", "code", "said"),
    [([], 0, "[virtual] PASSED"), (["--isoline-port", "virtual:none"], 1, "names no scene")],
)
def test_the_example_runs_in_a_folder_of_its_own(tmp_path, options, code, said):
    shutil.copy(EXAMPLE, tmp_path)
    command = [sys.executable, "-m", "pytest", "-v", "-p", "isoline.pytest_plugin", *options]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, said in done.stdout) == (code, True), done.stdout
