"""`isoline bench nlm`: non-local means on white noise, and LMS on drifting hum."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.figure import Figure

from isoline.bench.papers.nlm import hum as nlm_hum
from isoline.bench.papers.nlm import white as nlm_white
from isoline.bench.papers.nlm.white import SNR_DB, Noisy, in_floats, in_integers, score
from isoline.bench.papers.trial import cell
from isoline.bench.papers.trial_plots import stacked_panels
from isoline.bench.result import BenchResult, Table
from isoline.engine.samples import Floats
from isoline.signals.datasets import FS, RECORDS, Datasets

QUICK_RECORDS = RECORDS[::12]
_SHOWN_S = (20, 24)
_SMOOTHERS = {
    "as_printed": ("Equation 3.2, told the noise, float", nlm_white.printed),
    "nlm_float": ("nlm, float", in_floats("nlm")),
    "nlm_fixed": ("nlm, fixed point", in_integers("nlm")),
    "nlm_full_float": ("nlm-full, float", in_floats("nlm-full")),
    "nlm_full_fixed": ("nlm-full, fixed point", in_integers("nlm-full")),
    "low_pass": ("40 Hz zero-phase low-pass", nlm_white.low_pass),
}
_OTHER_NOISES = {
    "white_0_db": ("White at 0 dB", "white", 0),
    "white_5_db": ("White at 5 dB", "white", 5),
    "white_20_db": ("White at 20 dB", "white", 20),
    "muscle_10_db": ("Recorded muscle noise at 10 dB", "ma", 10),
}
_HUM_FILTERS = ["LMS, float", "LMS, fixed point", "Tracker", "50 Hz notch", "Band-stop"]
_HUMS = {f"{hz} Hz": (hz, hz) for hz in range(nlm_hum.LOWEST_HZ, nlm_hum.HIGHEST_HZ + 1)} | {
    "Sweep": (nlm_hum.LOWEST_HZ, nlm_hum.HIGHEST_HZ)
}
STAGES = len(_SMOOTHERS) + len(_OTHER_NOISES) + 1  # how many times `run` calls `advance`


def _smoothing_table(title: str, rows: dict[str, dict[str, float]], note: str) -> Table:
    cells = [
        [label, *(cell(n) if key.endswith("db") else f"{n:.1%}" for key, n in numbers.items())]
        for label, numbers in rows.items()
    ]
    return Table(title, ["", "Gain (dB)", "Worst", "QRS height", "Worst"], cells, [note])


def _hum_table(gains: dict[str, dict[str, float]]) -> Table:
    rows = [[name, *(cell(gain, 1) for gain in each.values())] for name, each in gains.items()]
    note = (
        f"1 mV of hum on a generated ECG, from {nlm_hum.SETTLED_S} s on. The sweep crosses the "
        f"band in a minute. The paper gives no figure, length or step; {nlm_hum.STEP} and ten taps "
        "are assumed. Only LMS has a reference. The notch (Q = 30) and the 44 to 56 Hz band-stop "
        "are SciPy's, run both ways."
    )
    return Table("LMS on a mains reference: gain (dB)", ["Hum", *_HUM_FILTERS], rows, [note])


def _traces(title: str, truth: Floats, signals: dict[str, Floats]) -> Figure:
    figure, panels = stacked_panels(f"{title} (clean ECG in grey)", len(signals), "Time (s)", "mV")
    shown = np.arange(*(round(time * FS) for time in _SHOWN_S))
    for panel, (name, signal) in zip(panels, signals.items(), strict=True):
        panel.plot(shown / FS, truth[shown], color="0.6", linewidth=1.4)
        panel.plot(shown / FS, signal[shown], color="tab:blue", linewidth=0.7)
        panel.set_title(name, loc="left", fontsize="medium")
    return figure


def _figures(record: str, noisy: Noisy, seed: int) -> dict[str, Figure]:
    drawn = (_SMOOTHERS[key] for key in ("as_printed", "nlm_full_fixed", "nlm_fixed"))
    smoothed = {"With noise": noisy.signal} | {label: smoother(noisy) for label, smoother in drawn}
    hum = nlm_hum.trial(50, 50, seed)
    cancelled = {"With hum": hum.primary, "LMS, fixed point": nlm_hum.outputs(hum)["lms_fixed"]}
    return {
        "white": _traces(f"Record {record}, white noise at {SNR_DB} dB", noisy.truth, smoothed),
        "hum": _traces("A generated ECG with 50 Hz hum", hum.truth, cancelled),
    }


def run(
    datasets: Datasets,
    records: Sequence[str] = RECORDS,
    seed: int = 0,
    advance: Callable[[int], None] = lambda _: None,
) -> BenchResult:
    excerpts = [nlm_white.excerpt(datasets, record) for record in records]
    trials = nlm_white.with_noise(excerpts, "white", SNR_DB, seed, datasets)
    white, others = {}, {}
    for key, (_, smoother) in _SMOOTHERS.items():
        white[key] = score(smoother, trials)
        advance(1)
    for key, (_, kind, snr_db) in _OTHER_NOISES.items():
        noisy = nlm_white.with_noise(excerpts, kind, snr_db, seed, datasets)
        others[key] = score(in_integers("nlm"), noisy)
        advance(1)
    hum = {name: nlm_hum.gains_db(nlm_hum.trial(*span, seed)) for name, span in _HUMS.items()}
    advance(1)

    tables = [
        _smoothing_table(
            f"White noise at {SNR_DB} dB, no reference",
            {_SMOOTHERS[key][0]: numbers for key, numbers in white.items()},
            f"The first {nlm_white.SECONDS} s of {len(records)} records: the mean, and the worst "
            "record. The paper shows plots and gives no figure, patch, search or λ; ±28 ms, ±2.8 s "
            f"and {nlm_white.LAMBDA_PER_SIGMA} σ are assumed for its equation.",
        ),
        _smoothing_table(
            "nlm in fixed point, on other noise",
            {_OTHER_NOISES[key][0]: numbers for key, numbers in others.items()},
            "A record's own noise counts as signal, so removing it counts as error.",
        ),
        _hum_table(hum),
    ]
    numbers = {"white": white, "other_noise": others, "hum": hum}
    return BenchResult(numbers, tables, _figures(records[0], trials[0], seed))
