import click

from isoline.bench.result import BenchResult
from isoline.cli.bench.present import Request, benchmark
from isoline.cli.console import progress_bar


@click.command("unanr")
@benchmark
def command(request: Request) -> BenchResult:
    """The UNANR paper's Table 2 and Figures 2 to 10, beside ours."""
    from isoline.bench.papers.unanr import experiment as unanr
    from isoline.bench.papers.unanr import result as unanr_result
    from isoline.bench.papers.unanr.figures import figures

    datasets, seed, records = request.datasets, request.seed, request.records(quick_stride=6)
    with progress_bar("Records", len(records)) as advance:
        table = unanr.table_two(datasets, records, seed, advance)
    result = unanr_result.result(table, unanr.sweep(datasets, seed), len(records))
    result.figures.update(figures(datasets, seed))
    return result
