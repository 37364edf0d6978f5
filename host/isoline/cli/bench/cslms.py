import click

from isoline.bench.result import BenchResult
from isoline.cli.bench.present import Request, benchmark


@click.command("cslms")
@benchmark
def command(request: Request) -> BenchResult:
    """Compare LMS, NLMS and CSLMS on records 101 to 105, with wander and with hum.

    The whole experiment takes seconds, so --quick changes nothing.
    """
    from isoline.bench.papers.cslms.experiment import run

    return run(request.datasets, request.seed)
