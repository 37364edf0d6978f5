from pathlib import Path
from typing import Any

import click

from isoline.cli.options import chain_options, force_option, json_option, seed_option, typed_command
from isoline.system.outputs import fresh_folder
from isoline_firmware.settings import Settings

_SNR_DB = 5.0
_CHAIN: dict[str, Any] = {"mains": "60", "mains_filter": "comb", "canceller": "unanr"}


@click.command("demo")
@click.option(
    "--port", default="virtual", show_default=True, help="A serial port, virtual or pico-emu."
)
@click.option("--seconds", type=click.IntRange(1, 300), default=30, show_default=True)
@seed_option
@chain_options
@click.option("--out", type=click.Path(path_type=Path), help="A folder.  [default: out/demo]")
@force_option
@json_option
def command(
    port: str,
    seconds: int,
    seed: int,
    chain: dict[str, Any],
    out: Path | None,
    force: bool,
    as_json: bool,
) -> None:
    """Clean a real, noisy ECG on the virtual board, check it and draw it.

    The ECG is MIT-BIH record 208, with white noise at 5 dB. Here the chain defaults to the 60 Hz
    comb and UNANR.
    """
    from isoline.cli._playing import Destination, run_trial
    from isoline.play.playback import Trial
    from isoline.signals.example import NAME, example_ecg
    from isoline.signals.noise import white

    folder = out or fresh_folder("demo", force)
    destination = Destination(folder, folder / "report.html", as_json)
    destination.check(force, [])
    signal, fs = example_ecg()
    record = signal[: round(seconds * fs)]
    noise = white(record, _SNR_DB, seed)
    trial = Trial(Settings(fs, True, **_CHAIN | chain), record, noise, noise)
    run_trial(NAME, trial, port, destination, typed_command())
