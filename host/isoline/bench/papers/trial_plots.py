"""Plots that the DCT-LMS and CSLMS papers share. `steps` gives each canceller's step."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import uniform_filter1d

from isoline.bench.papers.trial import COLOURS, LABELS, CancellerTrial
from isoline.engine.samples import Floats

_SMOOTHING_S = 0.1
_LEAST_POWER = 1e-12  # keeps the logarithm finite


def stacked_panels(title: str, count: int, x_label: str, y_label: str) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9, 1.2 + 1.8 * count), layout="constrained")
    panels = list(figure.subplots(count, sharex=True, sharey=True))
    figure.suptitle(title)
    panels[-1].set_xlabel(x_label)
    for panel in panels:
        panel.set_ylabel(y_label)
        panel.margins(x=0)
        panel.grid(alpha=0.25)
    return figure, panels


def seconds(trial: CancellerTrial) -> Floats:
    return np.arange(len(trial.truth)) / trial.fs


def caption(canceller: str, step: float) -> str:
    return f"{LABELS[canceller]}, step {np.format_float_positional(step)}"


def before_and_after(
    trial: CancellerTrial, steps: dict[str, float]
) -> list[tuple[str, Floats, str]]:
    """The name, samples and colour of the primary, then of each kernel's output."""
    return [("Noisy primary", trial.primary, "tab:red")] + [
        (caption(canceller, step), trial.output(canceller, step, "fixed"), COLOURS[canceller])
        for canceller, step in steps.items()
    ]


def traces(title: str, trial: CancellerTrial, steps: dict[str, float]) -> Figure:
    shown = before_and_after(trial, steps)
    figure, panels = stacked_panels(f"{title} (clean ECG in grey)", len(shown), "Time (s)", "mV")
    for panel, (name, signal, colour) in zip(panels, shown, strict=True):
        panel.plot(seconds(trial), signal, color=colour, linewidth=0.9)
        panel.plot(seconds(trial), trial.truth, color="0.35", linewidth=0.5)
        panel.set_title(name, loc="left", fontsize="medium")
    return figure


def draw_learning(
    panel: Axes, trials: list[CancellerTrial], steps: dict[str, float], less_truth: bool = True
) -> None:
    """The squared error in decibels, averaged over the trials: floats solid, integers dotted."""
    for canceller, step in steps.items():
        for arithmetic, style in (
            ("float", {"color": COLOURS[canceller], "label": caption(canceller, step)}),
            ("fixed", {"color": "black", "linestyle": ":", "linewidth": 0.7}),
        ):
            errors = [
                trial.output(canceller, step, arithmetic) - less_truth * trial.truth
                for trial in trials
            ]
            width = round(_SMOOTHING_S * trials[0].fs)
            power = uniform_filter1d(np.mean(np.square(errors), axis=0), width)
            panel.plot(seconds(trials[0]), 10 * np.log10(power.clip(_LEAST_POWER)), **style)
    panel.plot([], [], **style, label="Fixed point")
    panel.legend(loc="upper right", fontsize="small", ncols=len(steps) + 1)
    panel.margins(y=0.15)
