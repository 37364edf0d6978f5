import click

from isoline.bench.result import BenchResult
from isoline.cli.bench.present import Request, benchmark
from isoline.cli.console import progress_bar


@click.command("nlm")
@benchmark
def command(request: Request) -> BenchResult:
    """Run non-local means on white noise, and LMS on hum from 47 to 53 Hz."""
    from isoline.bench.papers.nlm.experiment import QUICK_RECORDS, STAGES, run
    from isoline.signals.datasets import RECORDS

    records = QUICK_RECORDS if request.quick else RECORDS
    with progress_bar("Smoothing", STAGES) as advance:
        return run(request.datasets, records, request.seed, advance)
