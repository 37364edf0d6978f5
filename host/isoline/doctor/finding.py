"""What one check found."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    check: str
    status: Literal["ok", "warning", "failed"]
    detail: str
    remedy: str | None = None


def judged(
    check: str, detail: str, remedy: str, failed: bool = False, warns: bool = False
) -> Finding:
    if failed or warns:
        return Finding(check, "failed" if failed else "warning", detail, remedy)
    return Finding(check, "ok", detail)


def from_error(check: str, error: Exception) -> Finding:
    """Isoline's messages are a cause, then a remedy."""
    cause, _, remedy = str(error).partition("; ")
    if not remedy:
        cause, _, remedy = cause.rpartition(": ")
    return Finding(check, "failed", cause, remedy)
