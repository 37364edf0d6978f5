"""A moment that someone named."""

from typing import NamedTuple


class Marker(NamedTuple):
    sample: int
    text: str
