from pathlib import Path
from typing import Any

import click

from isoline.cli.console import print_json
from isoline.cli.options import chain_options, force_option, json_option, seed_option, typed_command
from isoline.system.outputs import fresh_folder
from isoline_firmware.settings import Settings

_SNR_DB = 5.0
_MUSCLE_SNR_DB, _MUSCLE_S = 9.0, 10
_CHAIN: dict[str, Any] = {"mains": "60", "mains_filter": "comb", "canceller": "unanr"}


@click.command("demo")
@click.option(
    "--port", default="virtual", show_default=True, help="A serial port, virtual or pico-emu."
)
@click.option(
    "--seconds",
    type=click.IntRange(1, 300),
    default=30,
    show_default=True,
    help="How much to play.",
)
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

    The ECG is MIT-BIH record 208. First it gets white noise at 5 dB and a reference, and the chain
    defaults to the 60 Hz comb and UNANR. Then ten seconds get bursts of made-up muscle noise and no
    reference, and go through the learned stage, which was trained on this record among others.
    """
    from isoline.cli._playing import Destination, run_trial
    from isoline.play.playback import NoisyRecord
    from isoline.signals.example import NAME, example_ecg
    from isoline.signals.noise import muscle, white

    folder = out or fresh_folder("demo", force)
    first, second = (
        Destination(each, each / "report.html", as_json) for each in (folder, folder / "muscle")
    )
    first.check(force, [])
    second.check(force, [])
    signal, fs = example_ecg()
    summary: dict[str, Any] = {}
    try:
        record = signal[: round(seconds * fs)]
        noise = white(record, _SNR_DB, seed)
        trial = NoisyRecord(Settings(fs, True, **_CHAIN | chain), record, noise, noise)
        run_trial(NAME, trial, port, first, typed_command(), give_json=summary.update)

        record = record[: round(_MUSCLE_S * fs)]
        settings = Settings(fs, smooth="learned", detector="learned")
        trial = NoisyRecord(settings, record, muscle(record, fs, _MUSCLE_SNR_DB, seed), None)
        run_trial(
            f"{NAME} with muscle noise and no reference",
            trial,
            port,
            second,
            typed_command(),
            give_json=lambda scene: summary.update(muscle=scene),
        )
    finally:
        if summary:
            print_json(summary)
