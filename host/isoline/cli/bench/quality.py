import click

from isoline.bench.result import BenchResult
from isoline.cli.bench.present import Request, benchmark
from isoline.cli.console import progress_bar


@click.command("quality")
@click.option(
    "--fs",
    type=click.IntRange(250, 1000),
    default=360,
    show_default=True,
    help="Resample the records to this rate, in Hz.",
)
@benchmark
def command(request: Request, fs: int) -> BenchResult:
    """Measure the default chain against its targets, beside SciPy, NeuroKit2 and padasip."""
    from isoline.bench.quality.table import QUICK_RECORDS, run, work
    from isoline.signals.datasets import RECORDS

    records = QUICK_RECORDS if request.quick else RECORDS
    with progress_bar("Measuring", work(records)) as advance:
        return run(request.datasets, records, fs, request.seed, advance)
