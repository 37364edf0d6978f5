"""Loads a user's own stage, which then is one more choice of one option, such as `mine@3fa9c2d1`.

Only `load_stage` runs a file, and only one that the user has named. Settings and recordings hold
the choice, which is a name and a digest. It means nothing until the same file is loaded again.
"""

import hashlib
import importlib.util
import os
import re
import sys
import tokenize
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, wraps
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from isoline.engine.samples import Floats
from isoline.errors import InputError
from isoline.keywords import names_keywords
from isoline.system.resources import cache_folder, cached
from isoline_firmware import own
from isoline_firmware.design.stages import DETECTOR, DIGEST_LENGTH, OWN_PLACES, Stage, own_row
from isoline_firmware.design.step import Step
from isoline_firmware.settings import Settings, SettingsError

DEFAULT_TOLERANCE_UV = 2.0
_LARGEST_FILE = 1 << 20
_LONGEST_NAME = 32
_LONGEST_DELAY_MS = 2000

StagePath = str | os.PathLike[str]


@dataclass(frozen=True)
class OwnStage:
    """`text` is the user's file, and `row` its row of the table of stages."""

    path: str
    text: str
    row: Stage
    model: Callable[..., Any] | None
    tolerance_uv: float

    @property
    def kernel(self) -> str:
        """The name of its module in the firmware, and of its function there."""
        return self.row.plan.partition(".")[0]

    @property
    def options(self) -> dict[str, Any]:
        """What puts it in a chain, as in `Settings(360, **stage.options)`."""
        return {self.row.option: self.row.choice}

    def quoted(self, line: int) -> str:
        from isoline.toolchain.stage_file import quoted

        return quoted(self.path, self.text, line)

    def line_of(self, *patterns: str) -> int:
        """The last line of code that matches the first of these patterns to match any."""
        lines = list(enumerate((line.partition("#")[0] for line in self.text.split("\n")), 1))
        found = (at for each in patterns for at, line in lines[::-1] if re.search(each, line))
        return next(found, 1)

    def __reduce__(self) -> tuple[Any, ...]:
        return _register, (self.path, self.text)


class _Choice(str):
    """Pickled in options or Settings, it takes its stage along. In JSON it is only text."""

    stage: OwnStage

    def __reduce__(self) -> tuple[Any, ...]:
        return _choice_of, (self.stage,)


def _choice_of(stage: OwnStage) -> str:
    return stage.row.choice


_loaded: dict[str, OwnStage] = {}  # by kernel


def own_stage(kernel: str) -> OwnStage | None:
    """The loaded stage whose kernel this is; None for one of Isoline's."""
    return _loaded.get(kernel)


def own_stages(options: Mapping[str, Any] | None = None) -> list[OwnStage]:
    """The loaded stages; with `options`, those of them that these choose."""
    if options is None:
        return list(_loaded.values())
    rows = filter(None, (own_row(option, options.get(option, "")) for option in OWN_PLACES))
    return [stage for row in rows for stage in _loaded.values() if stage.row.plan == row.plan]


def stages_folder() -> Path:
    """Holds the kernel of each stage that this user has loaded, for the virtual board."""
    return cache_folder("stages")


@contextmanager
def _blaming(path: str, text: str) -> Iterator[None]:
    """Report what the user's code raises by its line."""
    from isoline.toolchain.stage_file import quoted

    try:
        yield
    except SettingsError:
        raise
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno or 1}: {error.msg}") from error
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [each.lineno or 1 for each in frames if each.filename == path]
        place = quoted(path, text, lines[-1]) if lines else path
        raise InputError(f"{place}: {type(error).__name__}: {error}") from error


def _objection(stage: OwnStage, settings: Settings, steps: Any) -> str | None:
    """Why a chain cannot be made of what a plan returned."""
    if not (isinstance(steps, list) and steps and all(isinstance(each, Step) for each in steps)):
        return "plan must return a list of Steps"
    if any(step.kernel != stage.kernel or step.beats for step in steps):
        return "a Step must name the kernel of this file, and cannot take beats"
    delay = sum(step.delay for step in steps)
    if delay and stage.row.place < DETECTOR:
        return f"beats are found after a {stage.row.option} stage, so its delay must be 0"
    if not (isinstance(delay, int) and 0 <= delay <= settings.samples(_LONGEST_DELAY_MS)):
        return f"a delay is a whole number of samples, up to {_LONGEST_DELAY_MS // 1000} s"
    return None


def _import(stage: OwnStage, source: str) -> None:
    """Make it a module of the firmware, where the chain looks for it."""
    path = stages_folder() / f"{stage.kernel}.py"
    if path.exists() and path.read_text("utf-8") != source:  # made by another release
        path.unlink(missing_ok=True)
    cached(path, lambda new: new.write_text(source, "utf-8"))
    spec = importlib.util.spec_from_file_location(f"{own.__name__}.{stage.kernel}", path)
    assert spec
    module: Any = importlib.util.module_from_spec(spec)
    exec(compile(source, stage.path, "exec"), vars(module))
    unguarded = module.plan

    def plan(settings: Settings) -> list[Step]:
        with _blaming(stage.path, stage.text):
            steps: list[Step] = unguarded(settings)
        if objection := _objection(stage, settings, steps):
            line = stage.line_of(r"\bStep\(", "^def plan")
            raise InputError(f"{stage.quoted(line)}: {objection}")
        return steps

    module.plan = plan
    sys.modules[spec.name] = module


def _guarded(path: str, text: str, model: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(model)  # its arguments' names say what it is given
    def guarded(signal: Floats, **known: Any) -> Floats:
        with _blaming(path, text):
            result = np.asarray(model(signal.copy(), **known), float)
            if result.shape != signal.shape:
                raise ValueError("model must return one sample for each of the signal's")
        return result

    return guarded


@cache
def _register(path: str, text: str) -> OwnStage:
    from isoline.toolchain.stage_file import kernel_file

    file = ModuleType("isoline_stage")
    with _blaming(path, text):
        exec(compile(text, path, "exec"), vars(file))
    option, model = getattr(file, "REPLACES", None), getattr(file, "model", None)
    tolerance_uv = getattr(file, "TOLERANCE_UV", DEFAULT_TOLERANCE_UV)
    if option not in list(OWN_PLACES) or not callable(getattr(file, "plan", None)):
        raise InputError(
            f"{path}: a stage defines plan(settings), and sets REPLACES to one of "
            f"{', '.join(OWN_PLACES)}; `isoline new-stage` writes one to start from"
        )
    if not (model is None or callable(model)) or not isinstance(tolerance_uv, int | float):
        raise InputError(f"{path}: `model` must be a function, and TOLERANCE_UV a number")
    name = re.sub(r"[^A-Za-z0-9]", "_", Path(path).stem)[:_LONGEST_NAME]
    digest = hashlib.sha256(text.encode()).hexdigest()[:DIGEST_LENGTH]
    choice = _Choice(f"{name}@{digest}")
    row = own_row(str(option), choice)
    assert row
    stage = choice.stage = OwnStage(
        path, text, row, model and _guarded(path, text, model), tolerance_uv
    )
    _import(stage, kernel_file(path, text, stage.kernel))
    _loaded[stage.kernel] = stage
    return stage


@names_keywords
def load_stage(path: StagePath) -> OwnStage:
    """Run a stage's file, so that chains in this process can use it."""
    name = os.fspath(path)
    try:
        if os.path.getsize(name) > _LARGEST_FILE:
            raise InputError(f"{name}: is too large for a stage; name its Python file")
        with tokenize.open(name) as file:
            text = file.read()
    except FileNotFoundError as error:
        raise InputError(f"{name}: no such file; `isoline new-stage` writes one") from error
    except (OSError, SyntaxError, UnicodeError) as error:
        raise InputError(f"{name}: cannot be read as a Python file ({error})") from error
    return _register(name, text)


def with_stages(options: dict[str, Any]) -> dict[str, Any]:
    """A user's chain options, with the file or files under `stage` loaded and chosen."""
    options = dict(options)
    given = options.pop("stage", None) or []
    for each in given if isinstance(given, list | tuple) else [given]:
        stage = each if isinstance(each, OwnStage) else load_stage(each)
        option, choice = stage.row.option, stage.row.choice
        if options.get(option) not in (None, choice):
            raise InputError(
                f"{stage.path}: replaces --{option.replace('_', '-')}, and {options[option]} is "
                "chosen for that too; leave one of them out"
            )
        options[option] = choice
    return options
