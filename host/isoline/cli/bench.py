"""`isoline bench`: each benchmark is a module of isoline.bench with a function `run(request)`."""

from importlib import import_module
from pathlib import Path
from typing import Any

import click

from isoline.cli.console import note, print_json, print_table, track
from isoline.cli.options import force_option, json_option, seed_option, stacked
from isoline.errors import InputError
from isoline.system.outputs import check_writable, fresh_folder, staged
from isoline_firmware.settings import DEFAULT_TAPS, MAX_TAPS

_PLOT_DPI = 130


@click.group("bench")
def command() -> None:
    """Repeat the papers' experiments, and measure quality and speed."""


def _quick(meaning: str) -> Any:
    return click.option("--quick", is_flag=True, help=meaning)


_usual = stacked(
    click.option(
        "--data",
        type=click.Path(path_type=Path),
        envvar="ISOLINE_DATA",
        show_envvar=True,
        help="A folder that holds mitdb/ and nstdb/.  [default: download them once]",
    ),
    _quick("Use fewer records, and finish within a minute."),
    click.option("--out", type=click.Path(path_type=Path), help="A folder for the plots."),
    seed_option,
    force_option,
)


def _add(name: str, module: str, summary: str, *options: Any, details: str = "") -> None:
    """Options that are no field of a Request go to `run` as keywords."""

    def run(
        as_json: bool,
        data: Path | None = None,
        quick: bool = False,
        seed: int = 0,
        out: Path | None = None,
        force: bool = False,
        **own: Any,
    ) -> None:
        from isoline.bench.result import Request

        folder = out or fresh_folder(f"bench-{name}", force)
        check_writable([folder / name], force)
        if not force and any(folder.glob(f"{name}-*.png")):
            raise InputError(f"{folder}: already holds these plots; pass --force to replace them")
        request = Request(data, quick, seed, track)
        result = import_module(f"isoline.bench.{module}").run(request, **own)
        plots = {f"{name}-{title}.png": figure for title, figure in result.figures.items()}
        with staged(folder) as staging:
            for file_name, figure in plots.items():
                figure.savefig(staging / file_name, dpi=_PLOT_DPI)
        if as_json:
            print_json(result.numbers)
        else:
            for table in result.tables:
                print_table(*table)
        for file_name in plots:
            note(f"Plot: {folder / file_name}")

    with_options = stacked(*options, json_option)(run)
    command.command(name, short_help=summary, help=f"{summary}\n\n{details}")(with_options)


_add("unanr", "papers.unanr.result", "The UNANR paper's Table 2 and Figures 2 to 10.", _usual)
_add("cslms", "papers.cslms.experiment", "LMS, NLMS and CSLMS on wander and on hum.", _usual)
_add("dct-lms", "papers.dct_lms", "LMS, NLMS and DCT-LMS on a synthetic ECG with wander.", _usual)
_add("nlm", "papers.nlm", "Non-local means on white noise, and LMS on drifting hum.", _usual)
_add("ulann", "papers.ulann.experiment", "ULANN, LMS and RLS following a beat's template.", _usual)
_add("methods", "quality.methods", "Every canceller and smoother on the same noises.", _usual)
_add("beats", "quality.beats_tables", "The beat detector against MIT-BIH's annotations.", _usual)
_add("rate", "quality.rate", "How often a heart rate is shown, and how often it is wrong.", _usual)
_add("hrv", "quality.hrv", "RMSSD against MIT-BIH's annotations, with motion and gaps.", _usual)
_add("events", "quality.events", "Pauses, runs and irregular rhythm against annotations.", _usual)
_add("waves", "quality.waves", "PR, QRS, QT and the axis against ludb's cardiologists.", _usual)
_add(
    "quality",
    "quality.table",
    "What the default filters remove and keep, beside SciPy, NeuroKit2 and padasip.",
    click.option(
        "--fs",
        type=click.IntRange(250, 1000),
        default=360,
        show_default=True,
        help="Resample the records to this rate, in Hz.",
    ),
    _usual,
)
_add(
    "learned",
    "quality.learned",
    "The learned smoother, detector and quality on records that never trained them.",
    _usual,
    details="Some rows need more databases in --data, and some columns the `peers` extra.",
)
_add(
    "cycles",
    "speed.cycles_result",
    "Cycles, code, state and gain of every stage on a Cortex-M0+.",
    click.option(
        "--stage",
        "names",
        metavar="NAME",
        multiple=True,
        help="Measure only this stage, such as lms, chain or your own FILE.py. May be repeated.",
    ),
    click.option(
        "--taps",
        type=click.IntRange(1, MAX_TAPS),
        default=DEFAULT_TAPS,
        show_default=True,
        help="The cancellers' length.",
    ),
    click.option("--port", help="Also time each stage on this board: a serial port, or pico-emu."),
    click.option(
        "--peers",
        is_flag=True,
        help="Also run CMSIS-DSP and our kernels as bytecode. Needs arm-none-eabi-gcc and node.",
    ),
    _usual,
)
_add(
    "live",
    "speed.live",
    "The whole firmware, live: lost samples, true rate, load, heap, and a stalled host.",
    click.option(
        "--port",
        type=click.Choice(["pico-emu", "virtual"]),
        default="pico-emu",
        show_default=True,
        help="An emulated board, whose input is known.",
    ),
    _quick("Stream for 5 s of board time, not 60."),
)
_add(
    "log",
    "speed.log",
    "Bits a sample that a board's log takes, for WFDB records in millivolts.",
    click.argument(
        "headers",
        nargs=-1,
        required=True,
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
    ),
)
_add(
    "neurokit",
    "speed.neurokit",
    "Time and memory for an hour of ECG, beside NeuroKit2.",
    _quick("Use ten minutes."),
)
_add("desktop", "speed.desktop", "Speed on this computer, beside padasip and SciPy.")
_add(
    "reading",
    "speed.reading",
    "Time to read a long CSV, beside pandas, and to plot its start.",
    _quick("Use shorter files."),
)
_add(
    "files",
    "speed.files",
    "Time and memory of `isoline clean`, for half an hour and for a day.",
    _quick("Clean 2 hours in place of 24."),
)
_add(
    "view",
    "speed.view",
    "The view in headless Chromium: ten minutes live, and panning a day-long file.",
    _usual,
    details="It needs the dev extra and Chromium.",
)
