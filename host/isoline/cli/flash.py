from dataclasses import asdict

import click

from isoline.cli.console import note, print_json, progress_bar
from isoline.cli.options import json_option, stage_option


def _remove(port: str | None, board: str | None, ejected: bool, as_json: bool) -> None:
    from isoline.flashing.flash import remove

    removed = remove(port, board, ejected)
    if as_json:
        print_json(asdict(removed))
        return
    click.echo("Removed Isoline." if removed.found else "Isoline was not on this board.")
    if removed.restored:
        click.echo(f"{removed.restored} is main.py again.")


@click.command("flash")
@click.option("--port", help="A serial port or pico-emu.  [default: the one board plugged in]")
@click.option("--board", help="A profile's name or TOML file.  [default: by the board's chip]")
@click.option(
    "--front-end", help="The amplifier, such as ad8232.  [default: as before, or the profile's]"
)
@click.option("--library", is_flag=True, help="Install the package only, for your own main.py.")
@stage_option
@click.option("--no-test", is_flag=True, help="Leave out the self-test.")
@click.option("--no-optimise", is_flag=True, help="Install the plain build, which is slower.")
@click.option("--remove", is_flag=True, help="Take Isoline off, and put your main.py back.")
@click.option("--ejected", is_flag=True, help="You have ejected a pyboard's USB drive.")
@json_option
def command(
    port: str | None,
    board: str | None,
    front_end: str | None,
    library: bool,
    stages: tuple[str, ...],
    no_test: bool,
    no_optimise: bool,
    remove: bool,
    ejected: bool,
    as_json: bool,
) -> None:
    """Install the firmware on a MicroPython board, and test it.

    Your main.py is kept under another name, and your other files are left alone.
    """
    if remove:
        if front_end or library or stages:
            raise click.UsageError(
                "--remove installs nothing: leave out --front-end, --library and --stage"
            )
        _remove(port, board, ejected, as_json)
        return

    from isoline.flashing.flash import flash

    note("Building the firmware for this board. The first time, that takes up to a minute.")
    flashed = flash(
        port, board, front_end, library, not no_test, progress_bar, ejected, not no_optimise, stages
    )
    if flashed.optimised_failure:
        note(f"The plain build replaced the optimised one: {flashed.optimised_failure}.")
    if port == "pico-emu":
        note("That emulated board has ended. `isoline emulate pico --storage FILE` keeps one.")
    if as_json:
        print_json(asdict(flashed))
        return
    click.echo(f"Board      {flashed.machine}, on {flashed.port}")
    click.echo(f"Python     MicroPython {flashed.micropython}, {flashed.architecture}")
    click.echo(f"Profile    {flashed.profile}, front-end {flashed.front_end}")
    click.echo(f"Build      {'optimised' if flashed.optimised else 'plain (not optimised)'}")
    for option, choice in flashed.stages.items():
        click.echo(f"Stage      {choice}, for --{option.replace('_', '-')}")
    click.echo(f"Files      {flashed.copied} copied and verified, {flashed.unchanged} up to date")
    if flashed.backup:
        click.echo(f"main.py    yours is now {flashed.backup}; --remove puts it back")
    if flashed.tested_samples:
        click.echo(f"Self-test  passed: {flashed.tested_samples} samples, 0 mismatches")
