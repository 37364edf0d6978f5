"""How long a smoother that follows the beats must wait for the detector."""

from ..settings import Settings

_LEARNED_LATER_MS = 400


def later_than_envelope(settings: Settings) -> int:
    """How many samples after the envelope detector the chosen one may report a beat."""
    return settings.samples(_LEARNED_LATER_MS) if settings.detector == "learned" else 0
