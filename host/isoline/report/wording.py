"""Results in words, for the terminal, the report and the view alike.

A `period` is a Summary or one of its hours, and `waves` are Waves, each as its JSON object.
"""

from collections import Counter
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

from isoline_firmware.settings import Settings

if TYPE_CHECKING:
    from isoline.analysis.hrv import Hrv
    from isoline.analysis.intervals import Intervals

ABSENT = "–"
KIND_NAMES = {"N": "usual", "S": "early", "V": "wide", "Q": "unsure"}
EVENT_NAMES = {
    "pause": "Pause",
    "slow": "Slow",
    "fast": "Fast",
    "irregular": "Irregular",
    "early_run": "Early run",
    "wide_run": "Wide run",
    "unreadable": "Unreadable",
}
WAVE_NAMES = {"pr_ms": "PR", "qrs_ms": "QRS", "qt_ms": "QT", "qtc_ms": "QTc"}
RATES = ("lowest", "mean", "highest")


def clock(seconds: float, tenths: bool = False) -> str:
    """M:SS, or H:MM:SS from an hour on."""
    whole, tenth = divmod(round(10 * seconds), 10) if tenths else (round(seconds), 0)
    minutes, second = divmod(whole, 60)
    hour, minute = divmod(minutes, 60)
    text = f"{hour}:{minute:02}:{second:02}" if hour else f"{minute}:{second:02}"
    return f"{text}.{tenth}" if tenths else text


def duration(seconds: float) -> str:
    return f"{round(seconds, 2):.3g} s" if seconds < 60 else clock(seconds)


def figure_text(value: float | None, unit: str = "", places: int = 0) -> str:
    return ABSENT if value is None else f"{value:,.{places}f}{unit}"


def share(part: float, whole: float) -> str:
    """A percentage that is 0 or 100 only when it is exactly so."""
    if part in (0, whole):
        return "100%" if part else "0%"
    return f"{min(max(100 * part / whole, 0.1), 99.9):.1f}%"


def moment(period: dict[str, Any], time_s: float) -> str:
    """By the clock if it is known, and otherwise since the start."""
    if not period["clock"]:
        return clock(time_s)
    since = timedelta(seconds=round(time_s - period["start_s"]))
    return f"{datetime.fromisoformat(period['clock']) + since:%H:%M:%S}"


def rate_text(period: dict[str, Any], which: str) -> str:
    """The `lowest`, `mean` or `highest` rate, with its time if it has one."""
    at_s = period.get(f"{which}_at_s")
    when = "" if at_s is None else f" at {moment(period, at_s)}"
    if at_s is not None and period["clock"]:  # strips and events count from the start
        when += f" (after {clock(at_s)})"
    return figure_text(period[f"{which}_bpm"], " bpm") + when


def kinds_text(period: dict[str, Any]) -> str:
    counts = period["kinds"].items()
    return ", ".join(f"{count:,} {KIND_NAMES[kind]} ({kind})" for kind, count in counts if count)


def _in_all(seconds: float) -> str:
    """Minutes and seconds alone would read as a time of day."""
    return duration(seconds) + " in all" * (seconds >= 60)


def events_text(period: dict[str, Any]) -> str:
    return ", ".join(
        f"{EVENT_NAMES[name].lower()} × {total['count']:,} ({_in_all(total['seconds'])})"
        for name, total in period["events"].items()
        if total["count"]
    )


def summary_rows(period: dict[str, Any]) -> dict[str, str]:
    return {f"{which.capitalize()} rate": rate_text(period, which) for which in RATES} | {
        "Beats": kinds_text(period) or "none",
        "Events found": events_text(period) or "none",
    }


def hour_rows(summary: dict[str, Any]) -> list[dict[str, str]]:
    """None for a recording of an hour or less."""
    return [
        {
            "From": moment(hour, hour["start_s"]),
            **{which.capitalize(): figure_text(hour[f"{which}_bpm"]) for which in RATES},
            **{name.capitalize(): f"{hour['kinds'][kind]:,}" for kind, name in KIND_NAMES.items()},
            "Events": str(sum(total["count"] for total in hour["events"].values())),
            "Readable": f"{hour['readable_s'] / (hour['end_s'] - hour['start_s']):.0%}",
        }
        for hour in (summary["hours"] if summary["end_s"] - summary["start_s"] > 3600 else ())
    ]


def wave_rows(waves: dict[str, Any]) -> dict[str, str]:
    rows = {name: figure_text(waves[key], " ms") for key, name in WAVE_NAMES.items()}
    return rows | ({} if waves["axis_degrees"] is None else {"Axis": f"{waves['axis_degrees']}°"})


def hrv_rows(hrv: "Hrv") -> dict[str, str]:
    figures = {
        "Rate, bpm": (hrv.heart_rate_bpm, 0),
        "SDNN, ms": (hrv.sdnn_ms, 1),
        "RMSSD, ms": (hrv.rmssd_ms, 1),
        "pNN50, %": (hrv.pnn50_percent, 1),
        "LF, ms²": (hrv.lf_ms2, 0),
        "HF, ms²": (hrv.hf_ms2, 0),
        "Valid, %": (hrv.valid_percent, 1),
    }
    return {name: figure_text(value, "", places) for name, (value, places) in figures.items()}


def left_out_text(intervals: "Intervals") -> str:
    counts = Counter(intervals.reason[~intervals.valid].tolist())
    reasons = "; ".join(f"{reason}, {count:,}" for reason, count in counts.most_common())
    total = f"{counts.total():,} of {len(intervals):,}"
    return f"HRV leaves out {total} intervals: {reasons}." if counts else ""


def chain_options(settings: Settings) -> dict[str, str]:
    """Each option that has an effect, and its value."""
    rows = {"--baseline": settings.baseline, "--mains": settings.mains}
    if settings.mains != "off":
        rows["--mains-filter"] = settings.mains_filter
    rows["--canceller"] = settings.canceller
    if settings.canceller != "off":
        rows["--taps"] = str(settings.taps)
        rows |= {"--step": f"{settings.step:g}"} if settings.step else {}
    if settings.delay:
        rows["--delay"] = str(settings.delay)
    return rows | {"--smooth": settings.smooth, "--detector": settings.detector}


def chain_text(settings: Settings) -> str:
    return "Filters: " + " ".join(map(" ".join, chain_options(settings).items()))
