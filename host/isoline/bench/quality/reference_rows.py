"""What the canceller promises."""

from functools import partial

from isoline.bench.quality import measures
from isoline.bench.quality.target import Target


def _cancelled(kind: str, name: str, snr_db: int, limit: int) -> Target:
    measure = partial(measures.cancelled_db, kind, snr_db)
    return Target(f"{kind}_db", "canceller", f"{name} at {snr_db} dB (dB)", limit, measure)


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
    Target(
        "all_at_once_db",
        "chain with reference",
        "noise under hum and wander (dB)",
        25,
        measures.all_at_once_db,
    ),
)
