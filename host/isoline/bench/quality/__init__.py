"""How clean the chain's trace is, beside its peers."""

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    """Release 0.1.0 had table.py under this package's name."""
    if name not in ("QUICK_RECORDS", "run", "work"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.table"), name)
