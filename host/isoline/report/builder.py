"""Gathers a stream and fills in the page."""

import math
import shlex
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import jinja2

from isoline.analysis.checks import Check
from isoline.analysis.summary import CAUTION
from isoline.analysis.tally import Tally
from isoline.engine.piece import Cleaned
from isoline.engine.samples import Quality
from isoline.report import wording
from isoline.report.charts import (
    draw_heart_rate,
    draw_intervals,
    draw_quality,
    draw_spectra,
    draw_waves,
)
from isoline.report.contents import Contents
from isoline.report.event_strips import CleanArchive, telling_strips
from isoline.report.notes import Note
from isoline.report.parts import Part, between_markers, labelled_rhythms, rate_and_hrv
from isoline.report.paths import check_report_path
from isoline.report.strips import draw_strip
from isoline.report.style import FLAGS, QUALITY_NAMES, Picture, figure_style
from isoline.report.wording import clock, duration, figure_text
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
_TEMPLATES.filters["clock"] = clock
_MOST_PARTS = 200
_ALL_TRACES = ("raw", "clean", "removed")
_LEADS_PER_STRIP = 6
_LISTED_BAD = 10  # stretches


def _groups(leads: int) -> list[slice]:
    """Even shares of the leads, each few enough for a strip that fits a printed page."""
    count = max(1, math.ceil(leads / _LEADS_PER_STRIP))
    return [slice(leads * group // count, leads * (group + 1) // count) for group in range(count)]


class ReportBuilder:
    """Give `add` each piece of a stream in order, then call `write`.

    `command` holds the arguments that reproduce the run, with or without the leading "isoline".
    A caller that keeps a `tally` of the same pieces can share it.
    """

    def __init__(
        self, title: str, settings: Settings, command: Sequence[object], tally: Tally | None = None
    ) -> None:
        self._title = title
        self._settings = settings
        arguments = [str(argument) for argument in command]
        self._command = arguments if arguments[:1] == ["isoline"] else ["isoline", *arguments]
        self._archive: CleanArchive | None = None
        self._keeps_tally = tally is None
        self._contents = Contents(tally or Tally(settings.rate))

    def add(self, cleaned: Cleaned) -> None:
        if self._keeps_tally:
            if not self._archive:  # the chain's rate is not a resampled signal's
                self._contents = Contents(Tally(cleaned.fs, started=cleaned.started))
            self._contents.tally.add(cleaned)
        self._contents.add(cleaned)
        self._archive = self._archive or CleanArchive(cleaned)
        self._archive.add(cleaned)

    def write(
        self, path: Path | str, checks: Sequence[Check] = (), warnings: Sequence[str] = ()
    ) -> None:
        """Write the page, whole or not at all, in place of any file at `path`.

        `warnings` join those that the pieces brought.
        """
        path = Path(path)
        check_report_path(path)
        contents = self._contents
        contents.finish()
        notes = sorted(contents.notes, key=lambda note: note.time)
        lead_names = list(contents.tally.lead_quality)
        with figure_style():
            page = _TEMPLATES.get_template("report.html").render(
                title=self._title,
                checks=checks,
                judged=[check for check in checks if check.passed is not None],
                failed=[check for check in checks if check.passed is not None and not check.passed],
                settings={"Sampling rate": f"{contents.fs:g} Hz"}
                | wording.chain_options(self._settings),
                command=shlex.join(self._command) if self._command[1:] else "",
                version=__version__,
                changes=[note for note in notes if note.kind == "change"],
                warnings=list(dict.fromkeys([*warnings, *contents.tally.warnings])),
                first_lead=lead_names[0] if lead_names else None,
                strips=self._strips(),
                **self._first_page(notes),
                **self._signal(),
                **self._rhythm(notes),
            )
        with staged(path.parent) as staging:
            # A file name that is not valid Unicode reaches here with lone surrogates in it.
            (staging / path.name).write_text(page, "utf-8", errors="replace")

    def _first_page(self, notes: Sequence[Note]) -> dict[str, Any]:
        contents, tally = self._contents, self._contents.tally
        summary, events, waves = asdict(tally.summary()), tally.events(), tally.waves()
        seconds = summary["end_s"] - summary["start_s"]
        strips = telling_strips(self._archive, tally, summary) if self._archive else ()
        return {
            "started": summary["clock"] and summary["clock"].replace("T", " "),
            "headlines": {
                "Length": duration(seconds),
                "Usable signal": wording.share(tally.usable_percent, 100),
                **wording.summary_rows(summary),
            },
            "limits": (summary["slow_bpm"], summary["fast_bpm"]),
            "caution": CAUTION,
            "heart_rate": draw_heart_rate(contents, events, notes)
            if events or contents.heart_rate
            else None,
            "waves": wording.wave_rows(waves.figures()),
            "waves_reason": waves.reason,
            "average_beat": None
            if waves.shape_mv is None
            else draw_waves(contents, waves, tally.wave_trend()),
            "hours": wording.hour_rows(summary),
            "event_strips": [
                draw_strip(strip, f"{why}, in {strip.name}" if strip.name else why)
                for why, strip in strips
            ],
            "labels": {
                label: (len(lengths), duration(sum(lengths)))
                for label, lengths in labelled_rhythms(notes, summary["end_s"]).items()
            },
        }

    def _signal(self) -> dict[str, Any]:
        contents = self._contents
        samples = contents.stop - contents.start
        has_spectra = contents.spectra.count > 0
        mains = self._settings.mains
        hum_hz = contents.mains_hz or (float(mains) if mains.isdigit() else None)
        counts = dict.fromkeys(QUALITY_NAMES.values(), 0.0)
        for start, stop, quality in contents.tally.quality.stretches:
            counts[QUALITY_NAMES[quality]] += stop - start
        counts |= {name: contents.total(name) for name in FLAGS}
        bad = contents.spans_s(Quality.BAD)
        return {
            "mains_found": figure_text(contents.mains_hz, " Hz", 2),
            "leads": contents.tally.leads,
            "spectra": draw_spectra(contents.spectra) if has_spectra else None,
            "bands": contents.spectra.bands(hum_hz) if has_spectra else {},
            "quality": draw_quality(contents) if samples else None,
            "shares": {
                name: (duration(count / contents.fs), wording.share(count, samples))
                for name, count in counts.items()
            },
            "bad_count": len(bad),
            "bad": sorted(sorted(bad, key=lambda span: span[0] - span[1])[:_LISTED_BAD]),
        }

    def _rhythm(self, notes: Sequence[Note]) -> dict[str, Any]:
        contents, intervals = self._contents, self._contents.tally.intervals()
        start_s, stop_s = contents.start / contents.fs, contents.stop / contents.fs
        parts = between_markers(notes, start_s, stop_s)
        listed = [Part("The whole record", start_s, stop_s, False), *parts[:_MOST_PARTS]]
        results = [rate_and_hrv(intervals, part.start_s, part.stop_s) for part in listed]
        reasons = dict.fromkeys(hrv.reason for hrv in results if hrv.reason)
        footnotes = {reason: number for number, reason in enumerate(reasons, 1)}

        def waves_in(part: Part) -> dict[str, str]:
            waves = contents.tally.waves(part.start_s, part.stop_s).figures()
            names = wording.WAVE_NAMES.items() if parts else ()
            return {f"{name}, ms": figure_text(waves[key]) for key, name in names}

        has_rate = contents.heart_rate is not None
        return {
            "left_out": wording.left_out_text(intervals),
            "intervals": draw_intervals(contents, intervals, notes) if has_rate else None,
            "parts": [
                (part, wording.hrv_rows(hrv) | waves_in(part), footnotes.get(hrv.reason or ""))
                for part, hrv in zip(listed, results, strict=True)
            ],
            "unlisted_parts": len(parts[_MOST_PARTS:]),
            "reasons": list(reasons),
        }

    def _strips(self) -> list[Picture]:
        opening, noisiest = self._contents.opening, self._contents.noisiest
        if opening is None:
            return []
        is_good = (opening.quality == Quality.GOOD).all()
        why = "The first good stretch" if is_good else "The best stretch"
        is_alone = noisiest is None or (noisiest.start == opening.start and not opening.leads)
        opening = replace(opening, started=(started := self._contents.tally.started))
        strips = [
            draw_strip(
                replace(opening, leads=opening.leads[group]), why, _ALL_TRACES[: 2 + is_alone]
            )
            for group in _groups(len(opening.leads))
        ]
        if noisiest is not None and not is_alone:
            most = "The stretch that cleaning changed most"
            most += " in the first lead" if opening.leads else ""
            strips.append(draw_strip(replace(noisiest, started=started), most, _ALL_TRACES))
        return strips
