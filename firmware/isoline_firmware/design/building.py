"""Builds a board's filters from a host's settings."""

from ..loading import Filters
from ..settings import Settings
from .chain import Chain

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..board.device import Device


def build(device: "Device", arguments: "dict[str, Any]") -> Filters:
    settings = Settings(**arguments)
    settings.check_fit_for_board()
    chain = Chain(settings, device.bind)
    facts = {"delay": chain.delay, "beat_delay": chain.beat_delay}
    return Filters(chain.calls, 2 if settings.reference else 1, facts)
