"""Gathers a stream and fills in the page."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from isoline.analysis.checks import Check
from isoline.engine.stream import Cleaned
from isoline.report.charts import draw_heart_rate, draw_quality, draw_spectra
from isoline.report.strips import draw_strip
from isoline.report.style import Picture, clock, figure_style
from isoline.report.summary import FLAGS, Summary
from isoline.system.outputs import staged
from isoline_firmware.settings import Settings
from isoline_firmware.version import __version__

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("isoline.report", "templates"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def _duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < 60 else clock(seconds)


def _share(part: float, whole: float) -> str:
    """A percentage that is 0 or 100 only when it is exactly so."""
    if part in (0, whole):
        return "100%" if part else "0%"
    return f"{min(max(100 * part / whole, 0.1), 99.9):.1f}%"


def _settings_rows(settings: Settings) -> dict[str, str]:
    rows = {"Sampling rate": f"{settings.rate:g} Hz", "--baseline": settings.baseline}
    rows["--mains"] = settings.mains
    if settings.mains != "off":
        rows["--mains-filter"] = settings.mains_filter
    rows["--canceller"] = settings.canceller
    if settings.canceller != "off":
        rows["--taps"] = str(settings.taps)
        rows["--step"] = f"{settings.step:g}" if settings.step else "the canceller's own"
    if settings.delay:
        rows["--delay"] = f"{settings.delay} samples"
    rows["--smooth"] = settings.smooth
    return rows


class ReportBuilder:
    """Give `add` each piece of a stream in order, then call `write`.

    `command` holds the arguments that reproduce the run, with or without the leading "isoline".
    """

    def __init__(self, title: str, settings: Settings, command: Sequence[object]) -> None:
        self._title = title
        self._settings = settings
        arguments = [str(argument) for argument in command]
        self._command = arguments if arguments[:1] == ["isoline"] else ["isoline", *arguments]
        self._summary = Summary(settings.rate)

    def add(self, cleaned: Cleaned) -> None:
        self._summary.add(cleaned)

    def write(self, path: Path | str, checks: Sequence[Check] = ()) -> None:
        """Write the page, whole or not at all, in place of any file at `path`."""
        self._summary.finish()
        with figure_style():
            page = _TEMPLATES.get_template("report.html").render(
                title=self._title,
                checks=checks,
                judged=[check for check in checks if check.passed is not None],
                failed=[check for check in checks if check.passed is not None and not check.passed],
                settings=_settings_rows(self._settings),
                command=shlex.join(self._command),
                version=__version__,
                **self._findings(),
            )
        path = Path(path)
        with staged(path.parent) as staging:
            # A file name that is not valid Unicode reaches here with lone surrogates in it.
            (staging / path.name).write_text(page, "utf-8", errors="replace")

    def _findings(self) -> dict[str, Any]:
        summary = self._summary
        samples, rate = summary.total("samples"), summary.heart_rate
        has_spectra = summary.spectra.count > 0
        mains = self._settings.mains
        hum_hz = summary.mains_hz or (float(mains) if mains.isdigit() else None)
        return {
            "headlines": {
                "Length": _duration(samples / summary.fs),
                "Mean heart rate": f"{rate:.0f} bpm" if rate else "–",
                "Beats": f"{summary.total('beats'):,.0f}",
                "Mains found": f"{summary.mains_hz:.2f} Hz" if summary.mains_hz else "–",
                "Usable signal": _share(summary.total("usable"), samples),
            },
            "strips": self._strips(),
            "spectra": draw_spectra(summary.spectra) if has_spectra else None,
            "bands": summary.spectra.bands(hum_hz) if has_spectra else {},
            "heart_rate": draw_heart_rate(summary) if rate else None,
            "quality": draw_quality(summary) if samples else None,
            "flags": {
                name: (_duration(count / summary.fs), _share(count, samples))
                for name in FLAGS
                for count in [summary.total(name)]
            },
        }

    def _strips(self) -> list[Picture]:
        opening, noisiest, fs = self._summary.opening, self._summary.noisiest, self._summary.fs
        if opening is None:
            return []
        if noisiest is None or noisiest is opening:
            return [draw_strip(opening, fs, "The first good stretch", with_removed=True)]
        return [
            draw_strip(opening, fs, "The first good stretch", with_removed=False),
            draw_strip(noisiest, fs, "The stretch that cleaning changed most", with_removed=True),
        ]
