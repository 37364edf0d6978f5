import click

from isoline.bench.result import BenchResult
from isoline.cli.bench.present import Request, benchmark


@click.command("dct-lms")
@benchmark
def command(request: Request) -> BenchResult:
    """Compare LMS, NLMS and DCT-LMS on a synthetic ECG with wander.

    It reads no records. --quick averages over fewer phases of the wander.
    """
    from isoline.bench.papers.dct_lms.experiment import run

    return run(request.quick, request.seed)
