import click

from isoline.bench.result import BenchResult
from isoline.cli.bench.present import Request, benchmark
from isoline.cli.console import progress_bar


@click.command("beats")
@benchmark
def command(request: Request) -> BenchResult:
    """Score the beat detector against the annotations of all 48 MIT-BIH records.

    No noise is added, so --seed changes nothing.
    """
    from isoline.bench.quality.beats_tables import QUICK_RECORDS, run, work
    from isoline.signals.datasets import RECORDS

    records = QUICK_RECORDS if request.quick else RECORDS
    with progress_bar("Scoring records", work(records)) as advance:
        return run(request.datasets, records, advance)
