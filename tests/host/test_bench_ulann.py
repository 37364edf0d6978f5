import numpy as np
import pytest

from isoline.bench.papers.ulann.trial import FILTERS, run_trial
from isoline.signals import noise
from support.command import isoline


@pytest.fixture(scope="module")
def trial(ecg):
    return run_trial(ecg[:7200] + noise.white(ecg[:7200], 10, 0))


@pytest.mark.parametrize("name", FILTERS)
def test_each_filter_halves_a_noisy_inputs_distance_from_the_template(trial, name):
    unfiltered = trial.measure(trial.conditioned)["rmse"]
    assert trial.measure(trial.outputs[name]["fixed"])["rmse"] < unfiltered / 2


def test_the_quick_bench_sets_paper_float_and_fixed_side_by_side(data_folder, tmp_path):
    outcome = isoline(
        "bench", "ulann", "--quick", "--json", "--data", data_folder, "--out", tmp_path
    )
    assert outcome.code == 0, outcome.stderr
    numbers = outcome.json
    abstract = {"ulann": 0.9956, "lms": 0.9948, "rls": 0.9940}
    for name in FILTERS:
        assert numbers["ncc"][name]["paper"]["mean"] == abstract[name]
        errors = numbers["rmse"][name]
        assert abs(20 * np.log10(errors["fixed"]["mean"] / errors["float"]["mean"])) < 1
    assert sum(numbers["best_ncc"].values()) == len(numbers["records"])
    assert numbers["smoother"]["fixed"]["qrs_percent"] > 95
    plots = sorted(path.name for path in tmp_path.iterdir())
    assert plots == ["ulann-boxes.png", "ulann-conditioning.png", "ulann-steps.png"]


def test_a_folder_without_the_records_is_refused(tmp_path):
    outcome = isoline("bench", "ulann", "--data", tmp_path, "--out", tmp_path / "plots")
    outcome.assert_refused("not found", "--data")
