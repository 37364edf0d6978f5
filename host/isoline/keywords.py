"""What a Python caller needs and a command does not: checked types, and errors that name keywords.

Messages are written with the commands' options, which become keywords here.
"""

import inspect
import os
import re
import reprlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import wraps
from typing import ParamSpec, SupportsFloat, TypeVar

from isoline.errors import InputError, IsolineError
from isoline_firmware.settings import OPTIONS, Settings, SettingsError

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_RENAMED = {"slow": "slow_bpm", "fast": "fast_bpm"}
_SWITCHES = ("force", "log", "ble", "overwrite", "heart_rate")
_VALUE = r"-?\d[\d.e+-]*(?<!\.)|[A-Z]+\b|(?:off|auto|all|learned)\b|\S+(?= is unknown| needs)"
# What lies between backquotes is a whole command, and stays as it is.
_OPTION = re.compile(rf"`[^`]*`|(?<![^\s(])--(?P<name>[a-z][a-z-]*)(?: (?P<value>{_VALUE}))?")
_commands_running: list[None] = []

_NUMBERS = ("fs", "rate", "gain", "taps", "step", "delay", "speed", "mm_per_mv")
_TIMES_AND_LIMITS = ("start", "seconds", "start_s", "stop_s", "slow_bpm", "fast_bpm")
_PATHS = ("path", "beats", "quality", "intervals", "events", "report")
# A name means one thing throughout the API.
_TYPES: dict[str, tuple[type | tuple[type, ...], str]] = {
    **dict.fromkeys(_NUMBERS + _TIMES_AND_LIMITS, (SupportsFloat, "a number")),
    **dict.fromkeys(_PATHS, ((str, os.PathLike), "a file's name")),
    **dict.fromkeys(("units", "front_end", "traces", "port"), (str, "a string")),
    "started": (datetime, "a datetime, such as datetime(2025, 3, 14, 9, 30)"),
    "settings": (Settings, "a Settings, such as isoline.Settings(360)"),
}


@contextmanager
def keeping_options() -> Iterator[None]:
    """Around a command, which calls some of the same functions as a program does."""
    _commands_running.append(None)
    try:
        yield
    finally:
        _commands_running.pop()


def _keyword(found: re.Match[str]) -> str:
    if not found["name"]:
        return found[0]
    name, value = found["name"].replace("-", "_"), found["value"] or ""
    if value[:1].islower():
        value = repr(value)
    return f"{_RENAMED.get(name, name)}={value or 'True' * (name in _SWITCHES)}"


def with_keywords(message: str) -> str:
    """`pass --front-end, or --fs 250` → `pass front_end=, or fs=250`"""
    return _OPTION.sub(_keyword, message)


def _check_type(name: str, value: object) -> None:
    if name in _TYPES and not isinstance(value, _TYPES[name][0]):
        error = SettingsError if name in (*OPTIONS, "rate") else InputError
        raise error(f"{name}={reprlib.repr(value)} cannot be used: pass {_TYPES[name][1]}")


def names_keywords(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """For a function that Python programs call."""
    parameters = inspect.signature(function).parameters
    not_none = {name for name, each in parameters.items() if each.default is not None}

    @wraps(function)
    def called(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        for name, value in (*zip(parameters, arguments, strict=False), *keywords.items()):
            if value is not None or name in not_none:
                _check_type(name, value)
        try:
            return function(*arguments, **keywords)
        except IsolineError as error:
            if not _commands_running:
                error.args = (with_keywords(str(error)),)
            raise

    return called
