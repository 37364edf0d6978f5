"""What the canceller promises."""

from functools import partial

from isoline.bench.quality import measures
from isoline.bench.quality import reference_faults as faults
from isoline.bench.quality.target import Measure, Target, own


def _cancelled(kind: str, name: str, snr_db: int, limit: int) -> Target:
    measure = partial(measures.cancelled_db, kind, snr_db)
    return Target(f"{kind}_db", "canceller", f"{name} at {snr_db} dB (dB)", limit, measure)


def _fault(key: str, label: str, limit: int, measure: Measure) -> Target:
    return own(f"reference_{key}_db", "chain with reference", f"loss, {label} (dB)", limit, measure)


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
    _fault("scale", "reference ×0.01 or ×50", 3, faults.scale_loss_db),
    _fault("counts", "the same in whole numbers", 3, faults.whole_number_scale_loss_db),
    _fault("offset", "11 mV of offset on the reference", 1, faults.offset_loss_db),
    _fault("outage", "between the reference's gaps or rails", 1, faults.outage_loss_db),
    _fault("mains", "a mains sine against no reference", 3, faults.mains_reference_loss_db),
    Target(
        "reference_leak_percent",
        "chain with reference",
        "warned of 30% of the heart in the reference (%)",
        85,
        partial(faults.warned_percent, 0.3),
        has_peers=False,
    ),
    own(
        "reference_honest_percent",
        "chain with reference",
        "warned of an honest reference (%)",
        0,
        partial(faults.warned_percent, 0),
    ),
)
