"""`isoline emulate`: a module per kind of board."""

import click

from isoline.cli.discovery import PackageGroup
from isoline.cli.options import stacked
from isoline.signals.scenes import DEFAULT_SCENE, SCENES

scene_option = click.option(
    "--scene",
    type=click.Choice(list(SCENES)),
    default=DEFAULT_SCENE,
    show_default=True,
    help="The patient " + "; or ".join(f"{does} ({name})" for name, does in SCENES.items()) + ".",
)
line_options = stacked(
    click.option(
        "--socket", "use_socket", is_flag=True, help="Offer a pyserial URL, not a pseudo-terminal."
    ),
    click.option("--child", is_flag=True, hidden=True, help="End when stdin closes."),
)


@click.group("emulate", cls=PackageGroup, package=__name__)
def command() -> None:
    """Run an emulated board until stopped. Its port's name is the first line printed."""
