"""The ULANN paper's three figures."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.signal import welch

from isoline.bench.papers.ulann.trial import FILTERS, TemplateTrial
from isoline.engine.samples import Floats
from isoline.reference.ulann import BEFORE_BEAT_S, SEGMENT_S, in_segments
from isoline.signals.datasets import FS

_SHOWN_S = 5
_COLOURS = {"float": "#9ecae1", "fixed": "#fdae6b"}


def _last_seconds(trial: TemplateTrial) -> tuple[slice, Floats]:
    end = trial.beats[-1] + round((SEGMENT_S - BEFORE_BEAT_S) * FS)
    rows = slice(end - round(_SHOWN_S * FS), end)
    return rows, np.arange(len(trial.raw))[rows] / FS


def conditioning(trial: TemplateTrial, record: str) -> Figure:
    figure = Figure(figsize=(10, 5.5), layout="constrained")
    figure.suptitle(f"Record {record} through the derivative-based and comb filters")
    rows, time = _last_seconds(trial)
    signals = {"Before": trial.raw, "After": trial.conditioned}
    panels = figure.subplots(2, 2, sharex="col", sharey="col")
    for (title, signal), (trace, spectrum) in zip(signals.items(), panels, strict=True):
        trace.plot(time, signal[rows], linewidth=0.8)
        trace.set(title=title, ylabel="mV")
        hertz, power = welch(signal, FS, nperseg=round(4 * FS), detrend=False)
        spectrum.plot(hertz, 10 * np.log10(power), linewidth=0.8)
        spectrum.set(title=f"{title}: power spectrum", ylabel="dB re 1 mV²/Hz")
    trace.set_xlabel("Time (s)")
    spectrum.set_xlabel("Frequency (Hz)")
    return figure


def steps(trial: TemplateTrial, record: str) -> Figure:
    figure = Figure(figsize=(10, 9), layout="constrained")
    figure.suptitle(f"Record {record} at each step")
    rows, time = _last_seconds(trial)
    inside = in_segments(trial.beats, FS, len(trial.raw))
    signals = {
        "Original": trial.raw,
        "After the derivative-based and comb filters, with the beats found": trial.conditioned,
        "Template, rebuilt on the isoelectric line": trial.template * inside,
        **{
            f"{name.upper()} in fixed point": trial.outputs[name]["fixed"] * inside
            for name in FILTERS
        },
    }
    panels = figure.subplots(len(signals), sharex=True)
    for (title, signal), axes in zip(signals.items(), panels, strict=True):
        axes.plot(time, signal[rows], linewidth=0.8)
        axes.set_title(title, loc="left", fontsize="medium")
        axes.set_ylabel("mV")
    beats = trial.beats[trial.beats >= rows.start]
    panels[1].plot(beats / FS, trial.conditioned[beats], "o", fillstyle="none")
    panels[-1].set_xlabel("Time (s)")
    return figure


def boxes(scores: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 4.5), layout="constrained")
    figure.suptitle(f"Each filter against the template, over {scores.record.nunique()} records")
    groups = scores.groupby(["filter", "arithmetic"])
    places = np.arange(len(FILTERS))
    labels = {"rmse": "RMSE (mV)", "ncc": "NCC"}
    for (measure, label), axes in zip(labels.items(), figure.subplots(1, 2), strict=True):
        for (arithmetic, colour), side in zip(_COLOURS.items(), (-0.18, 0.18), strict=True):
            drawn = axes.boxplot(
                [groups.get_group((name, arithmetic))[measure] for name in FILTERS],
                positions=places + side,
                widths=0.3,
                sym="+",
                patch_artist=True,
                boxprops={"facecolor": colour},
                medianprops={"color": "black"},
            )
            drawn["boxes"][0].set_label(arithmetic)
        axes.set_xticks(places, [name.upper() for name in FILTERS])
        axes.set_ylabel(label)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.legend()
    return figure
