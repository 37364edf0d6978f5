"""Reads the files that people bring, and writes the ones they need. See docs/files.md."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from isoline.formats.opening import open_leads, open_recording
    from isoline.formats.recording import Recording

__all__ = ["Recording", "open_leads", "open_recording"]


def __getattr__(name: str) -> Any:
    # Command-line options import the small modules here, and must not pay for NumPy.
    if name not in __all__:
        raise AttributeError(name)
    from isoline.formats import opening

    return getattr(opening, name)
