"""The picture that `play` saves."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from isoline.play.playback import Playback
from isoline.report.style import COLOURS

_STRIP_S = 6.0
_ERROR_WINDOW_S = 0.5


def _running_rms_uv(signal: np.ndarray, window: int) -> np.ndarray:
    whole = np.nan_to_num(signal[: len(signal) // window * window])
    return 1000 * np.sqrt(np.mean(whole.reshape(-1, window) ** 2, axis=1))


def draw_playback(title: str, playback: Playback) -> Figure:
    """The middle seconds sent and returned, and how much noise was left over the whole run."""
    trial, cleaned = playback.trial, playback.cleaned
    fs, count = trial.settings.rate, len(cleaned)
    noisy = playback.snr_improvement_db is not None
    figure = Figure((11, 7.5 if noisy else 5), layout="constrained")
    axes = figure.subplots(3 if noisy else 2)
    figure.suptitle(title, parse_math=False)

    length = min(count, round(_STRIP_S * fs))
    strip = np.arange(length) + (count - length) // 2
    axes[0].plot(strip / fs, cleaned.raw_mv[strip], color=COLOURS["raw"], linewidth=0.7)
    axes[0].set(title="Sent to the board", ylabel="mV")
    if noisy:
        label = "with no noise added"
        axes[1].plot(strip / fs, playback.truth[strip], color="#99f6e4", linewidth=3, label=label)
    axes[1].plot(
        strip / fs, cleaned.clean_mv[strip], color=COLOURS["clean"], linewidth=0.8, label="board"
    )
    axes[1].set(title="Returned by the board", ylabel="mV", xlabel="time (s)")
    axes[1].sharex(axes[0])

    if noisy:
        window = min(count, round(_ERROR_WINDOW_S * fs))
        left = cleaned.clean_mv - playback.truth
        for signal, label, colour in (
            (trial.noise[:count], "added", "raw"),
            (left, "left", "beat"),
        ):
            level = _running_rms_uv(signal, window).clip(0.1)
            times = (np.arange(len(level)) + 0.5) * window / fs
            axes[2].semilogy(times, level, color=COLOURS[colour], label=label)
        axes[2].set(title=f"Noise: {playback.snr_improvement_db:.1f} dB less over the whole run")
        axes[2].set(ylabel="µV RMS", xlabel="time (s)")
        axes[2].yaxis.set_major_formatter("{x:g}")
        axes[2].yaxis.set_minor_formatter(LogFormatter(labelOnlyBase=False))
        for lane in axes[1:]:
            lane.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, frameon=False)
    for lane in axes:
        lane.grid(alpha=0.3)
        lane.margins(x=0)
    return figure
