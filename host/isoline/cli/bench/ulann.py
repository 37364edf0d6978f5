import click

from isoline.bench.result import BenchResult
from isoline.cli.bench.present import Request, benchmark


@click.command("ulann")
@benchmark
def command(request: Request) -> BenchResult:
    """Compare ULANN, LMS and RLS at following each beat's template, on 22 records.

    The seed chooses where each excerpt starts, and the noise in the last two tables.
    """
    from isoline.bench.papers.ulann.experiment import run

    return run(request.datasets, request.quick, request.seed)
