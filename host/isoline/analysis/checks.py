"""The verdict of one check."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool | None  # None for a figure that is only reported
    detail: str
