"""Figures 2, 3 and 5 of the DCT-LMS paper. `steps` gives each canceller's step."""

from matplotlib.figure import Figure

from isoline.bench.papers.trial import COLOURS, CancellerTrial
from isoline.bench.papers.trial_plots import caption, draw_learning, seconds, stacked_panels

_CLOSE_UPS_S = ((0.0, 1.7), (1.0, 1.6))


def signals(trial: CancellerTrial) -> Figure:
    shown = {"Clean": trial.truth, "With wander": trial.primary, "Reference": trial.reference}
    figure, panels = stacked_panels("The synthetic lead II", len(shown), "Time (s)", "mV")
    for panel, (name, signal) in zip(panels, shown.items(), strict=True):
        panel.plot(seconds(trial), signal, color="0.2", linewidth=0.9)
        panel.set_title(name, loc="left", fontsize="medium")
    return figure


def learning_curves(trials: list[CancellerTrial], steps: dict[str, float]) -> Figure:
    title = f"Learning curves, averaged over {len(trials)} phases of the wander"
    figure, (whole, left) = stacked_panels(title, 2, "Time (s)", "dB re 1 mV²")
    figure.set_figheight(7)
    whole.set_title("MSE, which includes the ECG", loc="left", fontsize="medium")
    draw_learning(whole, trials, steps, less_truth=False)
    left.set_title("Squared difference from the clean ECG", loc="left", fontsize="medium")
    draw_learning(left, trials, steps)
    return figure


def close_up(trial: CancellerTrial, steps: dict[str, float]) -> Figure:
    figure = Figure(figsize=(9, 6), layout="constrained")
    figure.suptitle("The kernels' outputs while they learn")
    time = seconds(trial)
    outputs = {name: trial.output(name, step, "fixed") for name, step in steps.items()}
    for panel, (start, end) in zip(figure.subplots(2), _CLOSE_UPS_S, strict=True):
        shown = (time >= start) & (time <= end)
        panel.plot(time[shown], trial.truth[shown], color="0.7", linewidth=3, label="Clean ECG")
        for name, output in outputs.items():
            label = caption(name, steps[name])
            panel.plot(time[shown], output[shown], color=COLOURS[name], linewidth=1, label=label)
        panel.set(xlabel="Time (s)", ylabel="mV", xlim=(start, end))
        panel.grid(alpha=0.25)
    panel.legend(fontsize="small")
    return figure
