import click

from isoline.bench.result import BenchResult
from isoline.cli.bench.present import Request, benchmark
from isoline.cli.console import progress_bar


@click.command("methods")
@benchmark
def command(request: Request) -> BenchResult:
    """Every canceller and smoother on the same noises."""
    from isoline.bench.quality.methods import measure

    records = request.records(quick_stride=12)
    with progress_bar("Records", len(records)) as advance:
        return measure(request.datasets, records, request.seed, advance)
