"""The event rules, on made-up beats whose events are known."""

import numpy as np
import pytest

from isoline.analysis.events import EventFinder, entries_of
from isoline.engine.checked import checked
from isoline.engine.jit import compiled_kernel
from isoline_firmware.block import BAD, BEATS_ONLY, GOOD, STREAM_END
from isoline_firmware.errors import SettingsError
from isoline_firmware.events import EVENTS, Rules
from support.rhythms import bad_between, beats_of, eventful, fibrillation, sinus


def events_of(*parts, bad=(), fs=360, after_s=0.5, **limits):
    beats, finder = beats_of(*parts, fs=fs), EventFinder(fs, **limits)
    finder.add(entries_of(beats, bad_between(*bad, fs=fs)))
    return finder.events(beats["sample"][-1] + round(after_s * fs))


def spans(events, name):
    return [(each.start_s, each.end_s) for each in events if each.event == name]


def near(*spans_s, within=0.01):
    return [pytest.approx(span, abs=within) for span in spans_s]


@pytest.mark.parametrize("fs", [125, 360, 1000])
def test_a_pause_is_an_interval_over_two_seconds(fs):
    events = events_of([1.0] * 20, [2.0], [1.0] * 20, [2.04, 7.0], [1.0] * 20, fs=fs)
    assert spans(events, "pause") == near((42, 44.04), (44.04, 51.04))
    assert [each.detail for each in events if each.event == "pause"] == ["2.0 s", "7.0 s"]


def test_no_pause_spans_bad_signal_however_short():
    assert events_of([1.0] * 20, [3.0], [1.0] * 20, bad=[(21, 21.05)]) == []


def test_where_noise_may_hide_a_beat_a_pause_needs_three_seconds():
    beats, finder = beats_of([1.0] * 20, [2.5], [1.0] * 20, [3.5], [1.0] * 20), EventFinder(360)
    finder.add(entries_of(beats, [(0, BEATS_ONLY)]))
    assert spans(finder.events(beats["sample"][-1]), "pause") == near((42.5, 46))


def test_a_silence_that_no_beat_ends_is_still_shown():
    assert spans(events_of([1.0] * 20, after_s=9), "pause") == near((20, 29))
    assert events_of([1.0] * 20, after_s=2.5) == []
    events = events_of([1.0] * 20, [12.0], [1.0] * 20, bad=[(28, 30)])
    assert [(each.event, each.start_s, each.end_s) for each in events] == [("unreadable", 20, 30)]


def test_unreadable_joins_bad_stretches_and_needs_five_seconds():
    events = events_of([1.0] * 90, bad=[(10.5, 14.5), (30.5, 33.5), (34.5, 37.5), (80.5, 90.2)])
    assert spans(events, "unreadable") == near((30.5, 37.5), (80.5, 90.2))
    assert len(events) == 2


def test_slow_and_fast_follow_their_limits():
    parts = [1.0] * 30, [1.5] * 20, [1.0] * 30, [0.5] * 60, [1.0] * 30
    slow, fast = events_of(*parts)
    assert (slow.event, slow.start_s, slow.end_s, slow.detail) == ("slow", 30, 60, "down to 40 bpm")
    assert (fast.event, fast.start_s, fast.end_s, fast.bpm) == ("fast", 90, 120, 120)
    assert events_of(*parts, slow_bpm=40, fast_bpm=120) == []
    assert spans(events_of(*parts, slow_bpm=61, fast_bpm=200), "slow") == [(1, 90), (120, 150)]


def fast_in_noise(*parts):
    beats, finder = beats_of([1.0] * 20, *parts, [1.0] * 20), EventFinder(360)
    finder.add(entries_of(beats, [(0, BEATS_ONLY)]))
    return [each.detail for each in finder.events(beats["sample"][-1]) if each.event == "fast"]


def test_beats_that_may_be_false_neither_make_a_fast_event_nor_set_its_rate():
    split = [0.2, 0.3] * 3, "QN" * 3
    assert fast_in_noise(([0.45, 0.55] * 30, "QN" * 30)) == []
    assert fast_in_noise([0.5] * 40) == ["up to 120 bpm"]
    assert fast_in_noise([0.5] * 40, ([0.5], "Q"), [0.5] * 40) == ["up to 120 bpm"]
    assert fast_in_noise([0.5] * 40, split, [0.5] * 40) == ["up to at least 120 bpm"]


@pytest.mark.parametrize("limits", [(100, 100), (0, 100), (50, 300), (49.5, 100), (np.nan, 100)])
def test_impossible_limits_are_refused(limits):
    with pytest.raises(SettingsError, match="slow below fast"):
        Rules(360_000, *limits)


@pytest.mark.parametrize(("kind", "name"), [("S", "early_run"), ("V", "wide_run")])
def test_a_run_is_three_beats_or_more(kind, name):
    steady = [1.0] * 20
    (run,) = events_of(steady, ([0.5] * 2, kind * 2), steady, ([0.5] * 3, kind * 3), steady)
    assert (run.event, run.start_s, run.end_s) == (name, 41.5, 42.5)
    assert run.detail == "3 beats at 120 bpm"
    assert events_of(steady, ([0.5] * 4, kind * 4), steady, bad=[(21.2, 21.3)]) == []


@pytest.mark.parametrize("fs", [125, 1000])
@pytest.mark.parametrize("bpm", [55, 90, 150])
def test_an_irregular_stretch_is_dated_to_within_a_dozen_seconds(bpm, fs):
    intervals = fibrillation(120, bpm, seed=bpm)
    events = events_of(sinus(200, 70), intervals, sinus(200, 70), fs=fs)
    assert spans(events, "irregular") == near((200, 200 + intervals.sum()), within=12)


@pytest.mark.parametrize("seed", range(5))
def test_a_short_strip_is_judged_whole(seed):
    intervals = fibrillation(20, 70, seed)
    assert spans(events_of(intervals), "irregular") == near((1, intervals.sum()), within=1)
    assert events_of(sinus(20, 70)) == []


def test_frequent_wide_beats_do_not_hide_an_irregular_rhythm():
    intervals = fibrillation(300)
    kinds = "".join(np.random.default_rng(0).choice(list("NNNNV"), len(intervals)))
    ((start, end),) = spans(events_of((intervals, kinds)), "irregular")
    assert end - start > 270


@pytest.mark.parametrize(
    "pattern",
    [
        0.9 * (1 + 0.15 * np.sin(np.arange(400) * 1.3)),
        [0.55, 1.05] * 200,
        [0.8, 0.55, 1.05] * 130,
        ([0.5, 1.1, 0.8, 0.52, 1.08, 0.8, 0.8] * 60, "VNNVNNN" * 60),
    ],
    ids=["deep breathing", "bigeminy", "trigeminy", "frequent wide beats"],
)
def test_a_rhythm_that_repeats_is_not_irregular(pattern):
    assert spans(events_of(pattern), "irregular") == []


def test_one_entry_at_a_time_gives_what_a_batch_does_and_says_what_is_ongoing():
    entries = eventful()[:, :2].tolist()
    entries.append([entries[-1][0] + 1, STREAM_END])
    batch = Rules(360_000, rows=len(entries), bind=compiled_kernel)
    np.frombuffer(batch.entries, np.int32).reshape(len(entries), -1)[:, :2] = entries
    rules, found, known_at = Rules(360_000, bind=compiled_kernel), [], {}
    for sample, what in entries:
        found += rules.add(sample, what)
        for index in range(len(EVENTS)):
            if rules.ongoing >> index & 1:
                known_at.setdefault(index, sample)
    assert tuple(found) == batch.process(len(entries))
    assert {event[0] for event in found} == set(range(len(EVENTS)))
    for index, _, start, stop, *_ in found:
        assert EVENTS[index] == "pause" or known_at[index] <= min(stop, start + 60 * 360)
    assert rules.ongoing == 0


def on_checked_integers(step):
    def call(*arguments):
        *arrays, count = arguments
        checked(step.kernel)(*(np.frombuffer(each, np.int32) for each in arrays), count)

    return call


@pytest.mark.parametrize("rate", [125, 1000])
def test_nothing_leaves_32_bits_or_its_array(rate):
    generator, count = np.random.default_rng(rate), 20_000
    steps = generator.choice([0, 0.05, 0.2, 0.21, 0.8, 2.99, 3, 90], count) * rate
    samples = np.cumsum(steps.astype(int))
    samples[count // 2 :] += 2**31 - 1 - samples[-1]
    whats = generator.choice([GOOD, BEATS_ONLY, BAD, *b"NNNNNNNNNNNNSSVQ"], count)
    whats[-1] = STREAM_END
    found = []
    for bind in (on_checked_integers, compiled_kernel):
        rules = Rules(1000 * rate, rows=count, bind=bind)
        entries = np.frombuffer(rules.entries, np.int32).reshape(count, -1)
        entries[:, 0], entries[:, 1] = samples, whats
        found.append(rules.process(count))
    assert found[0] == found[1]
    assert all(0 <= start <= stop for _, _, start, stop, *_ in found[0])
