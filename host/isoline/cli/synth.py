import shlex
from pathlib import Path
from typing import Any

import click

from isoline.cli.console import note, print_json
from isoline.cli.options import force_option, json_option
from isoline.signals.rhythms import RHYTHMS

_USUAL_RATES = ", ".join(f"{name} {rhythm.heart_rate:g}" for name, rhythm in RHYTHMS.items())


@click.command("synth", context_settings={"show_default": True})
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="synth.csv",
    help="A .csv, .hea or .edf file.",
)
@click.option("--seconds", default=60.0, help="Length, 1 to 3600.")
@click.option("--fs", default=360.0, help="Samples per second, 125 to 1000.")
@click.option(
    "--rhythm", type=click.Choice(list(RHYTHMS)), default="normal", help="The sinus rhythm."
)
@click.option(
    "--heart-rate", type=float, help=f"Beats per minute, 10 to 400.  [default: {_USUAL_RATES}]"
)
@click.option(
    "--variation", default=1.0, help="How much the rate sways, 0 to 3: 1 is natural, 0 is steady."
)
@click.option("--wander", "wander_mv", default=0.4, help="The wander's amplitude in mV, 0 to 10.")
@click.option("--wander-hz", default=0.25, help="The wander's frequency, 0.01 to 60.")
@click.option("--alpha", default=0.8, help="The pole of the reference's path, -0.99 to 0.99.")
@force_option
@json_option
def command(out: Path, force: bool, as_json: bool, **parameters: Any) -> None:
    """Make a synthetic ECG that drifts, with channels for the drift and the clean ECG."""
    from isoline.formats.synth_files import CHANNELS, save
    from isoline.signals.synth import synthesize

    made = synthesize(**parameters)
    parameters |= {"heart_rate": made.heart_rate, "samples": len(made.truth)}
    save(made, out, parameters, force)
    if as_json:
        print_json({"out": out, "channels": CHANNELS} | parameters)
        return
    click.echo(
        f"{out}: {parameters['seconds']:g} s at {made.fs:g} Hz, {made.heart_rate:g} beats a "
        f"minute; channels {', '.join(CHANNELS)}."
    )
    note(f"Clean it: isoline clean {shlex.quote(str(out))} --reference reference --out clean.csv")
