"""Isoline's firmware. It runs on MicroPython, and imports on CPython for the host's tools."""

import sys

if sys.implementation.name == "micropython" and __file__.endswith(".py"):
    from .design.from_source import suit_compiler

    suit_compiler()
