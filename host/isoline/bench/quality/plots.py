"""The default filters' responses, and the whole chain at work."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import brentq

from isoline.bench.quality import measures
from isoline.bench.quality.cleaners import isoline
from isoline.bench.quality.scenes import SECONDS, Scene

BASELINES = ("faithful", "fast", "average")


def cut_off_hz(scene: Scene, baseline: str) -> float:
    """Where a baseline filter's gain is −3 dB."""
    clean = isoline(baseline)
    return float(brentq(lambda hz: measures.gain(scene, clean, hz) - 0.5**0.5, 0.2, 1.3, xtol=1e-3))


def _draw_baselines(scene: Scene, gains: Axes, pulses: Axes) -> None:
    hertz = np.geomspace(0.1, 40, 70)
    around = scene.span(SECONDS / 2 - 1.5, SECONDS / 2 + 1.6)
    gains.fill_between((0.67, 40), 0.9, 1.1, color="0.9", label="±10%, 0.67 to 40 Hz")
    for baseline, style in zip(BASELINES, ("-", "--", ":"), strict=True):
        clean = isoline(baseline)
        gains.semilogx(
            hertz, [measures.gain(scene, clean, f) for f in hertz], style, label=baseline
        )
        response = measures.pulse_response(scene, clean)[around]
        pulses.plot(scene.time[around] - SECONDS / 2, response, style, label=baseline)
    gains.set(title="Baseline: gain for a 1 mV sine", xlabel="Frequency (Hz)", ylabel="Gain")
    gains.set_xticks((0.1, 0.3, 1, 3, 10, 40), ("0.1", "0.3", "1", "3", "10", "40"))
    pulses.set(title="Baseline: around a 3 mV × 100 ms pulse", xlabel="Time (s)", ylabel="mV")
    pulses.set_ylim(-0.3, 0.3)
    gains.legend()
    pulses.legend()


def _draw_tracker(scene: Scene, gains: Axes, onset: Axes) -> None:
    clean = isoline("mains")
    hertz = np.arange(35, 75.1, 0.5)
    decibels = [20 * np.log10(max(measures.gain(scene, clean, f), 1e-4)) for f in hertz]
    gains.plot(hertz, decibels)
    gains.set(title="Tracker: gain for a lone 1 mV sine", xlabel="Frequency (Hz)", ylabel="dB")

    noisy = scene.ecg + scene.hum(50.4) * (scene.time >= SECONDS / 2)
    around = scene.span(SECONDS / 2 - 1, SECONDS / 2 + 3)
    time = scene.time[around] - SECONDS / 2
    onset.plot(time, noisy[around], color="0.8", linewidth=0.5, label="input")
    onset.plot(time, clean(noisy, scene.fs, 50, None)[around], linewidth=0.7, label="output")
    onset.set(title="Tracker: 1 mV of 50.4 Hz switches on", xlabel="Time (s)", ylabel="mV")
    onset.legend(loc="upper left")


def responses(scene: Scene) -> Figure:
    figure = Figure(figsize=(10, 6.4), layout="constrained")
    upper, lower = figure.subplots(2, 2)
    _draw_baselines(scene, *upper)
    _draw_tracker(scene, *lower)
    for panel in figure.axes:
        panel.grid(alpha=0.25)
        panel.margins(x=0)
    return figure


def all_at_once(scene: Scene) -> Figure:
    added, source = scene.referenced("white", 5)
    noisy = scene.ecg + scene.recorded["bw"] + scene.hum(50.4) + added
    traces = {
        "The record": scene.ecg,
        "With hum, wander and white noise": noisy,
        "Cleaned, with a reference for the white noise": isoline("chain")(
            noisy, scene.fs, 50, source
        ),
    }
    figure = Figure(figsize=(10, 6), layout="constrained")
    shown = scene.span(12, 20)
    for panel, (title, trace) in zip(figure.subplots(3, sharex=True), traces.items(), strict=True):
        panel.plot(scene.time[shown], trace[shown], linewidth=0.7)
        panel.set(title=title, ylabel="mV", xmargin=0)
    panel.set_xlabel("Time (s)")
    return figure
