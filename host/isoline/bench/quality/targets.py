"""Everything that the default chain promises."""

from functools import partial

from isoline.bench.quality import fault_rows, hum_rows, measures, reference_rows, rhythm_rows
from isoline.bench.quality.target import Target, at_most, own, synthetic


def _baseline(part: str, wander_db: int, delay_s: float) -> tuple[Target, Target]:
    delay = partial(measures.delay_s, part)
    return (
        Target(f"{part}_wander_db", part, "recorded wander (dB)", wander_db, measures.wander_db),
        own(f"{part}_delay_s", part, "delay (s)", delay_s, delay, synthetic=True),
    )


TARGETS = (
    *reference_rows.TARGETS,
    *hum_rows.TARGETS,
    synthetic("pulse_mv", "faithful", "error after a pulse (mV)", 0.1, measures.pulse_error_mv),
    synthetic(
        "gain_percent", "faithful", "gain error, 0.67 to 40 Hz (%)", 10, measures.gain_error_percent
    ),
    *_baseline("faithful", 14, 1.2),
    *_baseline("fast", 20, 0.6),
    Target("qrs_kept_percent", "chain", "QRS height kept (%)", 97, measures.qrs_kept_percent),
    at_most("st_shift_uv", "chain", "ST shift (µV)", 20, measures.st_shift_uv),
    own("gap_swing_mv", "chain", "swing after a gap (mV)", 0.5, measures.gap_swing_mv),
    own("gap_recovery_s", "chain", "recovery from a gap (s)", 2, measures.gap_recovery_s),
    *fault_rows.TARGETS,
    *rhythm_rows.TARGETS,
)
