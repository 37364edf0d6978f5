"""Clean an ECG on a MicroPython board or on this computer. See docs/python.md."""

import importlib
from typing import TYPE_CHECKING, Any

from isoline.errors import BoardError, InputError, IsolineError, StageError
from isoline.keywords import names_keywords
from isoline_firmware.block import CLIPPED, GAP, LEAD_OFF, SETTLING
from isoline_firmware.settings import ChainOptions, Settings, SettingsError
from isoline_firmware.version import __version__

if TYPE_CHECKING:
    from isoline.analysis.events import Event
    from isoline.analysis.hrv import Hrv
    from isoline.analysis.intervals import Intervals
    from isoline.analysis.summary import Summary
    from isoline.analysis.waves import Waves
    from isoline.api import (
        Ecg,
        Events,
        clean,
        events,
        hrv,
        intervals,
        open_recording,
        read,
        summary,
        wave_trend,
        waves,
    )
    from isoline.contract.checks import check_stage
    from isoline.engine.own_stage import load_stage
    from isoline.engine.piece import Cleaned, Marker
    from isoline.engine.samples import Quality
    from isoline.engine.stream import Cleaner
    from isoline.formats import Recording
    from isoline.link.board import Board
    from isoline.notebook.figures import plot
    from isoline.notebook.files import save, write_report
    from isoline.notebook.tables import describe, table

__all__ = [
    "CLIPPED",
    "GAP",
    "LEAD_OFF",
    "SETTLING",
    "Board",
    "BoardError",
    "Cleaned",
    "Cleaner",
    "Ecg",
    "Event",
    "Events",
    "Hrv",
    "InputError",
    "Intervals",
    "IsolineError",
    "Marker",
    "Quality",
    "Recording",
    "Settings",
    "SettingsError",
    "StageError",
    "Summary",
    "Waves",
    "__version__",
    "check_stage",
    "clean",
    "describe",
    "events",
    "hrv",
    "intervals",
    "load_stage",
    "open_recording",
    "plot",
    "read",
    "save",
    "summary",
    "table",
    "wave_trend",
    "waves",
    "write_report",
]

# These classes are the firmware's, which has no room for such checks.
for _class in (ChainOptions, Settings):
    _class.__init__ = names_keywords(_class.__init__)  # type: ignore[method-assign]

# Imported on first use, so that `import isoline` and `isoline --help` do not wait for NumPy.
_MODULES = {
    "Board": "link.board",
    "Event": "analysis.events",
    "Summary": "analysis.summary",
    "Waves": "analysis.waves",
    "check_stage": "contract.checks",
    "load_stage": "engine.own_stage",
    "Hrv": "analysis.hrv",
    "Intervals": "analysis.intervals",
    "Cleaner": "engine.stream",
    "Quality": "engine.samples",
    **dict.fromkeys(("Cleaned", "Marker"), "engine.piece"),
    **dict.fromkeys(("Ecg", "clean", "hrv", "intervals", "read"), "api"),
    **dict.fromkeys(("events", "summary", "wave_trend", "waves"), "api"),
    **dict.fromkeys(("Events", "open_recording"), "api"),
    **dict.fromkeys(("describe", "table"), "notebook.tables"),
    **dict.fromkeys(("save", "write_report"), "notebook.files"),
    "plot": "notebook.figures",
    "Recording": "formats",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
