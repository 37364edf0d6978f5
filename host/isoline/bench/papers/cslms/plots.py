"""Figures 2 and 5 of the CSLMS paper. `steps` gives each canceller's step."""

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import periodogram

from isoline.bench.papers.trial import CancellerTrial
from isoline.bench.papers.trial_plots import before_and_after, draw_learning, stacked_panels

_LOWEST_DB = -90


def learning_curves(trials: dict[str, list[CancellerTrial]], steps: dict[str, float]) -> Figure:
    title = "Squared difference from the clean ECG, averaged over the records"
    figure, panels = stacked_panels(title, len(trials), "Time (s)", "dB re 1 mV²")
    figure.set_figheight(7)
    for panel, (noise, group) in zip(panels, trials.items(), strict=True):
        panel.set_title(noise.capitalize(), loc="left", fontsize="medium")
        draw_learning(panel, group, steps)
    return figure


def spectra(title: str, trial: CancellerTrial, steps: dict[str, float]) -> Figure:
    shown = before_and_after(trial, steps)
    figure, panels = stacked_panels(
        f"{title}: spectra (clean ECG in grey)", len(shown), "Frequency (Hz)", "dB re 1 mV²/Hz"
    )
    for panel, (name, signal, colour) in zip(panels, shown, strict=True):
        hertz, powers = periodogram([trial.truth, signal], trial.fs, "hann")
        for power, line_colour in zip(powers, ("0.7", colour), strict=True):
            panel.plot(hertz, 10 * np.log10(power), color=line_colour, linewidth=0.7)
        panel.set_title(name, loc="left", fontsize="medium")
    panels[0].set_ylim(bottom=_LOWEST_DB)
    return figure
