"""What the mains tracker promises."""

from functools import partial

from isoline.bench.quality import measures
from isoline.bench.quality.target import Target, at_most, own, synthetic


def _steady(nominal: int) -> Target:
    measure = partial(measures.steady_hum_db, nominal)
    return Target(f"steady_{nominal}_db", "mains", f"steady, {nominal} ± 3 Hz (dB)", 42, measure)


TARGETS = (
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
    synthetic("ringing_uv", "mains", "ringing after a QRS (µV)", 10, measures.ringing_uv),
    at_most("hum_recovery_s", "mains", "recovery from hum's onset (s)", 2, measures.hum_recovery_s),
    own("time_to_find_s", "mains", "time to report 50 or 60 Hz (s)", 2, measures.time_to_find_s),
    at_most("no_hum_uv", "mains", "change with no hum (µV RMS)", 5, measures.change_without_hum_uv),
)
