import click


@click.command("wiring")
@click.argument("board", required=False)
def command(board: str | None) -> None:
    """Print which pin goes where, for BOARD (a profile's name or TOML file) or for all."""
    from isoline.boards.profiles import bundled_profiles, load_profile
    from isoline.boards.wiring import wiring_tables

    click.echo(wiring_tables([load_profile(board)] if board else bundled_profiles()), nl=False)
