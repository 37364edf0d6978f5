"""Publishes a live stream on Lab Streaming Layer."""

from typing import Any, Self

import numpy as np

from isoline.engine.piece import Cleaned
from isoline.errors import InputError
from isoline_firmware.version import __version__

_CHANNELS = ("raw", "clean")
_FASTEST_ADVANCE = 0.1  # a block that comes early proves the origin wrong, so follow it quickly
_FASTEST_RETREAT = 5e-4  # one that comes late was mostly just held up; this covers clock drift


def _import_pylsl() -> Any:
    try:
        import pylsl
    except ImportError as error:
        raise InputError(
            "--lsl needs pylsl, which is not installed: run `pip install pylsl`"
        ) from error
    except RuntimeError as error:
        raise InputError(
            "--lsl: pylsl cannot load liblsl; install liblsl, or name its file in PYLSL_LIB"
        ) from error
    return pylsl


class Outlet:
    """`with Outlet(name, fs) as outlet:` offers the channels raw and clean, in millivolts.

    The samples that the chain holds back are allowed for, so a time stamp tells when a sample was
    measured.
    """

    def __init__(self, name: str, fs: float) -> None:
        self._pylsl = _import_pylsl()
        self.name = name
        self.fs = fs
        self._origin: float | None = None  # LSL's clock at sample 0

    def __enter__(self) -> Self:
        info = self._pylsl.StreamInfo(
            self.name, "ECG", len(_CHANNELS), self.fs, "float32", f"isoline:{self.name}"
        )
        channels = info.desc().append_child("channels")
        for label in _CHANNELS:
            channel = channels.append_child("channel")
            for key, value in (("label", label), ("unit", "millivolts"), ("type", "ECG")):
                channel.append_child_value(key, value)
        acquisition = info.desc().append_child("acquisition")
        acquisition.append_child_value("model", "Isoline")
        acquisition.append_child_value("version", __version__)
        self._outlet = self._pylsl.StreamOutlet(info)
        return self

    def __exit__(self, *_exception: object) -> None:
        del self._outlet  # pylsl closes an outlet when it is collected

    def push(self, cleaned: Cleaned) -> None:
        """Send samples that have just arrived. A gap is sent as NaN."""
        if not len(cleaned):
            return
        last = cleaned.start + len(cleaned) - 1
        origin = self._pylsl.local_clock() - (last + len(cleaned.ahead or ())) / self.fs
        if self._origin is not None:
            span = len(cleaned) / self.fs
            earliest, latest = -_FASTEST_ADVANCE * span, _FASTEST_RETREAT * span
            origin = self._origin + min(max(origin - self._origin, earliest), latest)
        times = np.arange(cleaned.start, last + 1) / self.fs
        previous = origin if self._origin is None else self._origin
        times += np.linspace(previous, origin, len(cleaned) + 1)[1:]
        self._origin = origin
        samples = np.column_stack([cleaned.raw_mv, cleaned.clean_mv]).astype(np.float32)
        self._outlet.push_chunk(samples, times.tolist())
