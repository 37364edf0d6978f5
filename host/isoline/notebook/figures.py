"""Results as Matplotlib figures."""

import math
from itertools import islice

from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from isoline.analysis.intervals import Intervals
from isoline.analysis.waves import Waves
from isoline.api import Ecg, clean, intervals, waves
from isoline.cleaning.plotting import check_scale, paper_rows
from isoline.engine.piece import Cleaned
from isoline.errors import InputError
from isoline.keywords import names_keywords
from isoline.report.average_beat import draw_beat
from isoline.report.excerpt import TRACES, Excerpt
from isoline.report.figure import ROW_MM, draw_sheet
from isoline.report.interval_charts import draw_poincare, draw_tachogram
from isoline.report.paper import MM_PER_MV, MM_PER_S, Strip
from isoline.report.style import figure_style
from isoline.report.wording import chain_text

_MOST_ROWS = 30
_KINDS: dict[type, tuple[str, ...]] = {
    Cleaned: ("paper", "beat", "tachogram", "poincare"),
    Intervals: ("tachogram", "poincare"),
    Waves: ("beat",),
}


@names_keywords
def plot(
    result: Ecg | Cleaned | Intervals | Waves,
    kind: str | None = None,
    *,
    start: float | None = None,
    seconds: float | None = None,
    traces: str | None = None,
    speed: float = MM_PER_S,
    mm_per_mv: float = MM_PER_MV,
    ax: Axes | None = None,
) -> Figure:
    """Draw a result on a new figure, or on `ax`, and return the figure.

    `kind` is paper, beat, tachogram or poincare; by default, the first that the result has.
    `start` and `seconds` choose a part of a signal. On paper they default to its first 10 s, and
    `traces`, `speed` and `mm_per_mv` are the options of `isoline plot`.
    """
    if not (ax is None or isinstance(ax, Axes)):
        raise InputError("ax must be one Matplotlib Axes: of several, pass one such as axes[0]")
    if not all(math.isfinite(each or 0) for each in (start, seconds)):
        raise InputError("--start and --seconds must be finite: pass a number of seconds")
    if isinstance(result, Ecg):
        result, traces = clean(result), traces or "raw"
    if type(result) not in _KINDS:
        raise InputError(f"a {type(result).__name__} cannot be drawn: pass what clean returns")
    kinds = _KINDS[type(result)]
    if (kind := kind or kinds[0]) not in kinds:
        raise InputError(
            f"kind={kind!r} is unknown for a {type(result).__name__}: use {', '.join(kinds)}"
        )
    if isinstance(result, Cleaned):
        check_scale(speed, mm_per_mv, traces)
        result = _part(
            result, start, ROW_MM / speed if kind == "paper" and seconds is None else seconds
        )
        if kind == "paper":
            return _paper(result, traces, speed, mm_per_mv, ax)
        result = waves(result) if kind == "beat" else intervals(result)
    elif start is not None or seconds is not None:
        if isinstance(result, Waves):
            raise InputError("a Waves is one average beat: for a part, pass what clean returns")
        first = result.span_s[0] if start is None else start
        result = result.between(first, math.inf if seconds is None else first + seconds)
    axes = ax or pyplot.figure(layout="constrained").subplots()
    if isinstance(result, Waves):
        draw_beat(axes, result)
    elif kind == "poincare":
        draw_poincare(axes, result)
    elif draw_tachogram(axes, result):
        axes.legend(title="Left out")
    return _figure_of(axes)


def _figure_of(axes: Axes) -> Figure:
    return axes.figure.figure  # of a subfigure too


def _part(cleaned: Cleaned, start_s: float | None, seconds: float | None) -> Cleaned:
    first = cleaned.start if start_s is None else round(start_s * cleaned.fs)
    part = cleaned.between(first, None if seconds is None else first + round(seconds * cleaned.fs))
    if not len(part):
        span = f"{cleaned.start / cleaned.fs:g} to {cleaned.stop / cleaned.fs:g} s"
        raise InputError(f"--start and --seconds select nothing: the signal runs from {span}")
    return part


def _paper(
    cleaned: Cleaned, traces: str | None, speed: float, gain: float, axes: Axes | None
) -> Figure:
    kinds = TRACES[traces or ("clean" if cleaned.leads else "both")]
    if axes:
        excerpt = Excerpt.of(cleaned, kinds)
        Strip(excerpt, [gain] * len(excerpt.traces), speed).draw_on(axes)
        return _figure_of(axes)
    rows = list(islice(paper_rows([cleaned], cleaned.fs, kinds, speed, gain), _MOST_ROWS + 1))
    if len(rows) > _MOST_ROWS:
        raise InputError(
            f"that is over {_MOST_ROWS} rows of paper: lower --seconds or --speed, or write a PDF "
            "with `isoline plot`"
        )
    figure = pyplot.figure()  # first, or leaving the style would undo Jupyter's set-up
    with figure_style():
        caption = chain_text(cleaned.settings) if cleaned.settings else ""
        return draw_sheet(figure, rows, cleaned.name, caption)
