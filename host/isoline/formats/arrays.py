"""Arrays in memory as recordings."""

from numpy.typing import ArrayLike

from isoline.engine.samples import as_numbers
from isoline.errors import InputError
from isoline.formats.opening import check_rate
from isoline.formats.recording import Recording
from isoline.formats.source import Trace

_MOST_LEADS = 256


def array_leads(signal: ArrayLike, fs: float, reference: ArrayLike | None) -> list[Recording]:
    """Millivolts at any rate. A 2-D signal has a column for each lead."""
    check_rate(fs)
    values, other = as_numbers(signal), None if reference is None else as_numbers(reference)
    leads = {"signal": values}
    if values.ndim == 2 and 0 < values.shape[1] <= min(_MOST_LEADS, len(values) or _MOST_LEADS):
        leads = {f"lead {number}": lead for number, lead in enumerate(values.T)}
    elif values.ndim != 1:
        raise InputError(
            f"the signal has shape {values.shape}: give it a row for each sample and a column for "
            f"each of 1 to {_MOST_LEADS} leads, as `signal.T` may"
        )
    if other is not None and other.shape != values.shape[:1]:
        raise InputError(
            f"the signal has shape {values.shape} and its reference {other.shape}: their lengths "
            "must be equal"
        )
    noise = None if other is None else Trace.of(other, fs)
    return [
        Recording("signal", [], name, fs, Trace.of(each, fs), noise) for name, each in leads.items()
    ]
