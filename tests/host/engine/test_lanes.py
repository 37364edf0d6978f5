"""The threads that share a chain."""

import multiprocessing
import subprocess
import sys
from itertools import count
from threading import Event

import numpy as np
import pytest

from isoline.engine.lanes import in_lanes
from isoline.engine.samples import BLOCK_ROWS, Filtered, Samples
from isoline.engine.twin import Twin
from isoline_firmware.settings import Settings
from support.stages import assert_same


@pytest.mark.parametrize("length", [2 * BLOCK_ROWS, 11 * BLOCK_ROWS + 5])
def test_several_threads_give_the_samples_beats_and_state_of_one(ecg, length):
    samples = Samples.from_millivolts(np.resize(ecg, length), np.sin(np.arange(length)))
    one, several = (Twin(Settings(360, reference=True)) for _ in range(2))
    for _ in range(2):
        expected = Filtered.join(list(map(one.process, samples.blocks())))
        assert len(expected.beats) > 100
        assert_same(several.process(samples), expected)
    assert several.state() == one.state()


@pytest.mark.parametrize("failing_block", [0, 1, 4, 11])
def test_a_failure_in_any_thread_stops_them_all(ecg, failing_block):
    def fail(*_):
        if next(blocks) == failing_block:
            raise ZeroDivisionError

    chain, blocks = Twin(Settings(360)), count()
    chain.chain.calls.insert(3, (fail, None, None))
    with pytest.raises(ZeroDivisionError):
        chain.process(Samples.from_millivolts(np.resize(ecg, 12 * BLOCK_ROWS)))
    assert next(blocks) == failing_block + 1


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_has_threads_of_its_own(ecg):
    samples = Samples.from_millivolts(np.resize(ecg, 3 * BLOCK_ROWS))
    expected = Twin(Settings(360)).process(samples)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_same(pool.apply_async(Twin(Settings(360)).process, [samples]).get(60), expected)


def test_a_source_that_fails_loses_none_of_the_jobs_that_it_gave():
    def jobs():
        yield from range(3)
        raise OSError("cut off")

    done = []
    with pytest.raises(OSError, match="cut off"):
        done.extend(in_lanes("ab", lambda job, steps: (job, *steps), jobs()))
    assert done == [(job, "a", "b") for job in range(3)]


def test_jobs_that_nobody_waits_for_go_no_further():
    go_on, taken = Event(), []

    def work(job, steps):
        if job:
            go_on.wait()
        taken.extend(job for _ in steps)

    results = in_lanes("ab", work, range(20))
    next(results)
    results.close()
    go_on.set()
    list(in_lanes("a", lambda _job, steps: list(steps), range(20)))  # which queue behind them
    assert taken == [0, 0]


AT_EXIT = """
import atexit, isoline
clean = lambda: print(len(isoline.clean([0.0] * 70_000, 360, detector="envelope")))
clean()
atexit.register(clean)
"""


def test_a_program_can_still_clean_as_it_ends():
    ran = subprocess.run([sys.executable, "-c", AT_EXIT], capture_output=True, text=True)
    assert ran.stdout.split() == ["70000"] * 2
