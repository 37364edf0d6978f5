import click

from isoline.bench.result import BenchResult
from isoline.cli.bench.present import Request, benchmark
from isoline.cli.console import progress_bar


@click.command("hrv")
@benchmark
def command(request: Request) -> BenchResult:
    """Score RMSSD against the MIT-BIH annotations: clean, with motion and with a gap."""
    from isoline.bench.quality.hrv import QUICK_RECORDS, run
    from isoline.signals.datasets import RECORDS

    records = QUICK_RECORDS if request.quick else RECORDS
    with progress_bar("Scoring records", len(records)) as advance:
        return run(request.datasets, records, request.seed, advance)
