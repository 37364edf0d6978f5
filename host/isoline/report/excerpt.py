"""A stretch of a record, as it is put on ECG paper."""

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.typing import NDArray

from isoline.engine.samples import Flags, Floats
from isoline.engine.stream import Cleaned
from isoline.report.notes import Note

TRACES = {"both": ("raw", "clean"), "clean": ("clean",), "raw": ("raw",)}


@dataclass(frozen=True)
class Trace:
    name: str
    kind: str  # raw, clean or removed
    millivolts: Floats


@dataclass(frozen=True)
class Excerpt:
    """The traces, flags and quality have a value every `step_s`. Times are the record's."""

    start_s: float
    step_s: float
    traces: Sequence[Trace]
    flags: Flags
    quality: Flags
    beats_s: Floats
    notes: Sequence[Note] = ()

    @classmethod
    def of(
        cls,
        piece: Cleaned,
        fs: float,
        kinds: Sequence[str],
        lead_names: Sequence[str] = (),
        notes: Sequence[Note] = (),
    ) -> "Excerpt":
        leads = [(lead.raw_mv, lead.clean_mv) for lead in piece.leads or [piece]]
        traces = named_traces(leads, lead_names, kinds)
        return cls(
            piece.start / fs, 1 / fs, traces, piece.flags, piece.quality, piece.beats / fs, notes
        )

    @property
    def seconds(self) -> float:
        return len(self.flags) * self.step_s


def title_of(name: str, lead_names: Sequence[str]) -> str:
    if len(lead_names) > 1:
        return f"{name} · {len(lead_names)} leads"
    is_own_column = lead_names[0] in ("raw", "raw_mv")  # which would mislabel the clean trace
    return name if is_own_column else f"{name} · {lead_names[0]}"


def named_traces(
    leads: Sequence[tuple[Floats, Floats]] | NDArray, names: Sequence[str], kinds: Sequence[str]
) -> list[Trace]:
    """Those kinds of trace for each lead, which is given as its raw and its clean one."""
    traces = []
    for number, (raw, clean) in enumerate(leads):
        millivolts = {"raw": raw, "clean": clean, "removed": raw - clean}
        for kind in kinds:
            name = kind.capitalize()
            if len(leads) > 1:
                lead = names[number] if names else f"Lead {number}"
                name = lead if kind == "clean" else f"{lead} {kind}"
            traces.append(Trace(name, kind, millivolts[kind]))
    return traces
