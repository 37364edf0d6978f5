import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import isoline
from isoline.engine.stream import clean_whole

DOCS = Path(__file__).parents[2] / "docs"


def test_importing_isoline_imports_nothing_heavy():
    program = "import sys, isoline, isoline.cli.clean; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "False"


@pytest.mark.parametrize("group", [[], ["bench"], ["emulate"]])
def test_help_imports_nothing_heavy(group):
    command = [sys.executable, "-X", "importtime", "-m", "isoline", *group, "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "click" in imported
    assert "numpy" not in imported


def test_every_public_name_exists_and_is_documented():
    page = (DOCS / "python.md").read_text("utf-8")
    for name in isoline.__all__:
        assert getattr(isoline, name) is not None
        assert name in page


def test_clean_is_the_twin(lead):
    cleaned = isoline.clean(list(lead), 360, lead[::-1], canceller="unanr")
    twin = clean_whole(isoline.Settings(360, True, canceller="unanr"), lead, lead[::-1])
    assert_array_equal([cleaned.clean_mv, cleaned.flags], [twin.clean_mv, twin.flags])


@pytest.mark.parametrize("fs", [100, 360, 4096])
@pytest.mark.parametrize("count", [0, 1, 7, 3599])
def test_clean_returns_a_sample_for_each_at_any_rate(fs, count, lead):
    signal = np.where(np.arange(count) == 5, np.nan, lead[:count])
    cleaned = isoline.clean(signal, fs)
    assert_array_equal(cleaned.raw_mv, signal)
    assert np.all(np.isnan(cleaned.clean_mv) >= np.isnan(signal))
    assert_array_equal(cleaned.flags & isoline.GAP != 0, np.isnan(cleaned.clean_mv))


@pytest.mark.parametrize(
    "arguments", [(np.ones((2, 9)), 360), ([1, 2], 360, [1]), (["a"], 360), ([1], 0), (1.0, 360)]
)
def test_clean_refuses_what_is_no_signal(arguments):
    with pytest.raises(isoline.InputError):
        isoline.clean(*arguments)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("Settings(360, mains=55)", "mains=55 is unknown"),
        ("Settings(360).replace(canceller='nlms')", "pass reference=, or canceller='off'"),
        ("Settings('360')", "rate='360' cannot be used: pass a number"),
        ("Settings(360, taps=None)", "taps=None cannot"),
        ("Cleaner(360)", "pass a Settings"),
        ("Cleaner(Settings(360)).push('a')", "is not numbers"),
        ("Cleaned.join([])", "one Cleaned or more"),
        ("Cleaned.join([cleaned, cleaned])", "ends at sample 3,600 and the next starts at 0"),
        ("cleaned.between(3.0, 5.0)", "round(seconds * cleaned.fs)"),
        ("intervals(cleaned).between('0:10', 20)", "start_s='0:10' cannot"),
        ("summary(cleaned, started='noon')", "pass a datetime"),
        ("events(cleaned, slow_bpm=None)", "slow_bpm=None cannot"),
        ("read(None)", "pass a file's name"),
        ("read('a.csv', fs='360')", "fs='360' cannot"),
        ("cleaned.save('a.csv', beats=True)", "beats=True cannot"),
        ("plot(cleaned, seconds=float('nan'))", "seconds= must be finite"),
        ("Board(3)", "port=3 cannot"),
    ],
)
def test_a_wrong_argument_is_named_as_python_names_it(call, message, lead):
    names = {name: getattr(isoline, name) for name in isoline.__all__ if name in call}
    with pytest.raises(isoline.IsolineError, match=re.escape(message)) as raised:
        eval(call, names, {"cleaned": isoline.clean(lead[:3600], 360)})
    assert isinstance(raised.value, ValueError)
    assert "--" not in str(raised.value)


def test_a_rate_may_be_as_numpy_loads_it(lead):
    assert len(isoline.clean(lead[:720], np.float32(360)).between(np.int64(20))) == 700


def test_read_warns_of_what_it_assumes_and_can_be_pickled(lead):
    np.savetxt("a.txt", lead)
    with pytest.warns(UserWarning, match="pass units= if"):
        ecg = isoline.read("a.txt", fs=360)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(ecg)).signal, lead, rtol=1e-15)


def test_the_examples_in_the_docs_run(record):
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / "python.md").read_text("utf-8"), re.DOTALL)
    assert len(blocks) >= 5
    exec("\n".join(blocks), {})
