from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from isoline.cli.input_options import announce, input_options
from isoline.cli.noise_options import NoiseChoice, noise_options
from isoline.cli.options import TIME, chain_options, force_option, json_option, typed_command
from isoline.errors import InputError
from isoline.system.outputs import fresh_folder
from isoline_firmware.settings import ChainOptions

if TYPE_CHECKING:
    from isoline.formats import Recording
    from isoline.play.playback import NoisyRecord

_MAX_SAMPLES = 4_000_000  # everything that is played is held in memory


def _trial(
    recording: "Recording", seconds: float | None, choice: NoiseChoice, chain: dict[str, Any]
) -> "NoisyRecord":
    import numpy as np

    from isoline.play.playback import NoisyRecord
    from isoline.signals import noise
    from isoline.signals.datasets import Datasets

    fs = recording.fs
    kinds = choice.kinds
    if kinds is None:
        kinds = () if recording.has_reference else ("white",)
    if choice.path and not kinds:
        raise InputError("--path filters the added noise, and none is added; pass --noise")
    has_reference = (recording.has_reference or bool(kinds)) and chain.get("canceller") != "off"
    options = ChainOptions(**chain)
    settings = options.at(fs, has_reference)
    if min(recording.length, (seconds or np.inf) * fs) > _MAX_SAMPLES:
        raise InputError(
            f"{recording.name}: is longer than the {_MAX_SAMPLES / fs:.0f} s that `play` takes; "
            "pass --seconds, or use `isoline clean`"
        )

    record, recorded_reference = recording.load(seconds)
    if np.isnan(record).all():
        raise InputError(f"{recording.name}: this stretch is all gap; pass a larger --seconds")
    mains_hz = 50 if settings.mains == "50" else 60
    source = noise.mixture(
        kinds, record, fs, choice.snr, choice.seed, mains_hz, Datasets(choice.data)
    )
    taps = noise.random_path((choice.seed, 1)) if isinstance(choice.path, str) else choice.path
    added, reference = noise.with_path([1.0] if taps is None else taps, source, record, choice.snr)
    if recorded_reference is not None:
        reference = reference + recorded_reference
    return NoisyRecord(
        settings, record, added, reference if has_reference else None, options.detector == "auto"
    )


@click.command("play")
@click.argument("record")
@click.option(
    "--port", default="virtual", show_default=True, help="A serial port, virtual or pico-emu."
)
@click.option("--seconds", type=TIME, help="How much to play.  [default: all of it]")
@noise_options
@input_options
@chain_options
@click.option("--out", type=click.Path(path_type=Path), help="A folder.  [default: out/play]")
@click.option("--report", type=click.Path(path_type=Path), help="Also write this HTML report.")
@click.option("--strict", is_flag=True, help="Exit 1 unless the float model agrees too.")
@force_option
@json_option
def command(
    record: str,
    port: str,
    seconds: float | None,
    noise: NoiseChoice,
    reading: dict[str, Any],
    chain: dict[str, Any],
    out: Path | None,
    report: Path | None,
    strict: bool,
    force: bool,
    as_json: bool,
) -> None:
    """Stream a record to a board, and check its answer.

    RECORD is any file that `isoline clean` reads. Noise is added to it, and the board also gets
    that noise alone, as its reference. The answer must equal that of the twin, which is the
    board's own code run on this computer, or the exit status is 1. It should also be close to
    that of the float model, which is the same filters written separately from their equations.
    """
    from isoline.formats import open_recording

    recording = open_recording(record, **reading)
    trial = _trial(recording, seconds, noise, chain)

    from isoline.cli._playing import Destination, run_trial

    destination = Destination(out or fresh_folder("play", force), report, as_json)
    destination.check(force, recording.files)
    announce(recording)
    run_trial(recording.name, trial, port, destination, typed_command(), strict)
