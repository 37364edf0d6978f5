import click

from isoline.cli.console import print_json
from isoline.cli.options import json_option


@click.command("check-stage")
@click.argument("file")
@json_option
def command(file: str, as_json: bool) -> None:
    """Test a filter of your own against the rules that every filter must keep.

    It must not overflow or leave its memory, and must give the same samples in any blocks and on
    every instruction set, as late as it states. Exits 1 at the first failure, and names its line.
    """
    from isoline.contract.checks import checks
    from isoline.engine.own_stage import load_stage

    stage = load_stage(file)
    if as_json:
        passed = {each.check: each.detail for each in checks(stage)}
        print_json({"stage": stage.row.choice, "replaces": stage.row.option, "passed": passed})
        return
    for each in checks(stage):
        click.echo(f"{each.check:<10} {each.detail}")
    click.echo(f"{file} passed, as {stage.row.choice}." + " It has no model." * (not stage.model))
