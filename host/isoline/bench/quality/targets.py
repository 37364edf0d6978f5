"""What the default chain promises, and how a cleaner is scored against each promise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from isoline.bench.quality import measures
from isoline.bench.quality.cleaners import Clean
from isoline.bench.quality.scenes import Scene

Measure = Callable[[Scene, Clean], list[float]]


@dataclass(frozen=True)
class Target:
    key: str
    part: str  # a key of quality_cleaners.PARTS
    label: str
    limit: float
    measure: Measure
    at_least: bool = True
    synthetic: bool = False  # it uses no record, so one scene is enough
    has_peers: bool = True

    def score(self, scenes: Sequence[Scene], clean: Clean) -> float:
        """The mean over records, in the worst of the measure's cases."""
        chosen = scenes[:1] if self.synthetic else scenes
        means = np.mean([self.measure(scene, clean) for scene in chosen], axis=0)
        return float(means.min() if self.at_least else means.max())

    def met_by(self, score: float) -> bool:
        return score >= self.limit if self.at_least else score <= self.limit


def _cancelled(kind: str, name: str, snr_db: int, limit: int) -> Target:
    measure = partial(measures.cancelled_db, kind, snr_db)
    return Target(f"{kind}_db", "canceller", f"{name} at {snr_db} dB (dB)", limit, measure)


def _steady(nominal: int) -> Target:
    measure = partial(measures.steady_hum_db, nominal)
    return Target(f"steady_{nominal}_db", "mains", f"steady, {nominal} ± 3 Hz (dB)", 42, measure)


def _baseline(part: str, wander_db: int, delay_s: float) -> tuple[Target, Target]:
    delay = partial(measures.delay_s, part)
    return (
        Target(f"{part}_wander_db", part, "recorded wander (dB)", wander_db, measures.wander_db),
        _own(f"{part}_delay_s", part, "delay (s)", delay_s, delay, synthetic=True),
    )


_at_most = partial(Target, at_least=False)
_synthetic = partial(_at_most, synthetic=True)
_own = partial(_at_most, has_peers=False)

TARGETS = (
    _cancelled("white", "white noise", 5, 27),
    Target(
        "path_change_db",
        "canceller",
        "3 to 8 s after the path changes (dB)",
        24,
        measures.after_path_change_db,
    ),
    _cancelled("bw", "wander", 0, 14),
    _cancelled("em", "electrode motion", 0, 14),
    _cancelled("ma", "muscle noise", 0, 16),
    Target(
        "unrelated_snr_db",
        "canceller",
        "SNR with an unrelated reference (dB)",
        32,
        measures.unrelated_reference_snr_db,
    ),
    _steady(50),
    _steady(60),
    Target(
        "steady_60_added_db",
        "mains",
        "the same, less the records' own hum (dB)",
        42,
        measures.steady_added_hum_db,
    ),
    Target("wobble_db", "mains", "wobbling ±0.2 Hz (dB)", 40, measures.wobbling_hum_db),
    Target("sweep_db", "mains", "sweeping 47 to 53 Hz (dB)", 37, measures.sweeping_hum_db),
    _synthetic("ringing_uv", "mains", "ringing after a QRS (µV)", 10, measures.ringing_uv),
    _at_most(
        "hum_recovery_s", "mains", "recovery from hum's onset (s)", 2, measures.hum_recovery_s
    ),
    _own("time_to_find_s", "mains", "time to report 50 or 60 Hz (s)", 2, measures.time_to_find_s),
    _at_most(
        "no_hum_uv", "mains", "change with no hum (µV RMS)", 5, measures.change_without_hum_uv
    ),
    _synthetic("pulse_mv", "faithful", "error after a pulse (mV)", 0.1, measures.pulse_error_mv),
    _synthetic(
        "gain_percent", "faithful", "gain error, 0.67 to 40 Hz (%)", 10, measures.gain_error_percent
    ),
    *_baseline("faithful", 14, 1.2),
    *_baseline("fast", 20, 0.6),
    Target("qrs_kept_percent", "chain", "QRS height kept (%)", 97, measures.qrs_kept_percent),
    _at_most("st_shift_uv", "chain", "ST shift (µV)", 20, measures.st_shift_uv),
    _own("gap_swing_mv", "chain", "swing after a gap (mV)", 0.5, measures.gap_swing_mv),
    _own("gap_recovery_s", "chain", "recovery from a gap (s)", 2, measures.gap_recovery_s),
    Target(
        "all_at_once_db",
        "chain with reference",
        "noise under hum and wander (dB)",
        25,
        measures.all_at_once_db,
    ),
)
