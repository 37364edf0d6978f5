from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from isoline.cli.console import note, print_json, print_table
from isoline.cli.input_options import announce, input_options
from isoline.cli.options import TIME, chain_options, json_option

_TABLE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command("score")
@click.argument("out")
@click.option("--truth", required=True, metavar="RECORD", help="The clean record, with its beats.")
@click.option("--truth-channel", metavar="C", help="Its lead.  [default: the ECG]")
@click.option(
    "--input", "noisy", metavar="FILE", help="What OUT was made from: Isoline cleans it too."
)
@click.option("--input-channel", metavar="C", help="Its lead.  [default: the ECG]")
@click.option(
    "--beats", type=_TABLE, help="The program's beats: a CSV file of `sample` in OUT, and `kind`."
)
@click.option("--rates", type=_TABLE, help="The rates that it showed: a CSV file of `time_s,bpm`.")
@click.option("--seconds", type=TIME, help="Score only this much of the start of the record.")
@click.option(
    "--require",
    "required",
    metavar="FIGURE>=N",
    multiple=True,
    help='Exit 1 unless OUT meets this, such as "snr_db>=20". May be repeated.',
)
@input_options
@chain_options
@json_option
def command(
    out: str,
    truth: str,
    truth_channel: str | None,
    noisy: str | None,
    input_channel: str | None,
    beats: Path | None,
    rates: Path | None,
    seconds: float | None,
    required: tuple[str, ...],
    reading: dict[str, Any],
    chain: dict[str, Any],
    as_json: bool,
) -> int:
    """Score any program's output, OUT, against a clean record.

    The options for reading a file describe OUT. Those for the filters, and --reference, say how
    Isoline cleans --input.
    """
    from isoline.bench.quality.beats import Annotations
    from isoline.bench.score import result
    from isoline.bench.score.lead import Lead, read_beats, read_rates
    from isoline.formats import Recording, open_recording
    from isoline.formats.channels import own_channel
    from isoline.formats.locating import locate, open_source
    from isoline.formats.resample import fitted

    def opened(path: str, **options: Any) -> Recording:
        announce(recording := open_recording(path, **options))
        return recording

    targets, reference = result.requirements(required), reading.pop("reference", None)
    if noisy is None and (chain or reference or input_channel):
        raise click.UsageError("--reference, --input-channel and the chain's options need --input")
    if "channel" not in reading:  # of Isoline's own file, the lead that is read by default is raw
        index = own_channel(source := open_source(out), "clean")
        reading["channel"] = None if index is None else source.channels[index].name
    shown = read_rates(rates) if rates else None
    theirs = Lead.read(out, opened(out, **reading), read_beats(beats) if beats else None)
    leads = {"output": replace(theirs, rates=shown)}
    record, atr = opened(truth, channel=truth_channel), locate(truth).with_suffix(".atr")
    if seconds is not None:
        length = round(min(record.signal.length, seconds * record.file_fs))
        record = replace(record, signal=fitted(record.signal, length))
    marks = Annotations.at(atr.with_suffix("")) if atr.is_file() else None
    true = Lead.read(truth, record, marks.table if marks else None)
    if noisy is not None:
        raw = opened(noisy, channel=input_channel, reference=reference)
        ours = leads["isoline"] = Lead.cleaned(noisy, raw, **chain)
        leads["input"] = Lead.read(noisy, raw, ours.beats)

    flutter = marks.flutter if marks else ()
    scores = {key: result.score(lead, true, flutter) for key, lead in leads.items()}
    verdicts = result.verdicts(targets, scores["output"])
    if as_json:
        print_json({"annotated": bool(marks), **scores, "required": verdicts})
    else:
        detected = [name for name, given in ((truth, marks), (out, beats)) if not given]
        notes = [f"The beats of {name} come from Isoline's detector." for name in detected]
        print_table(*result.table(f"Against {truth}", scores, *notes))
    for target in targets:
        if not verdicts[target.label]:
            value = scores["output"][target.key]
            note(f"Missed {target.label}: it is {'unknown' if value is None else f'{value:.6g}'}")
    return int(not all(verdicts.values()))
