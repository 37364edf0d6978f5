import shutil
from pathlib import Path

import click

from isoline.cli.options import force_option
from isoline.system.outputs import check_writable, staged
from isoline.system.resources import bundled


@click.command("examples")
@click.argument("folder", type=click.Path(path_type=Path), default="isoline-examples")
@force_option
def command(folder: Path, force: bool) -> None:
    """Copy the example programs and the notebook to a folder, by default isoline-examples."""
    examples = sorted(each for each in bundled("examples").iterdir() if each.is_file())
    folder.mkdir(parents=True, exist_ok=True)
    check_writable([folder / each.name for each in examples], force)
    with staged(folder) as staging:
        for each in examples:
            shutil.copyfile(each, staging / each.name)
            click.echo(folder / each.name)
