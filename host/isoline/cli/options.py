"""Options that several commands share."""

import functools
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import click

from isoline_firmware import settings
from isoline_firmware.design.stages import choices

_FOREVER_S = 1e9

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]


def stacked(*decorators: Decorator) -> Decorator:
    """Several options as one decorator, listed by --help in this order."""
    return lambda command: functools.reduce(lambda f, add: add(f), reversed(decorators), command)


def _choice(option: str, purpose: str, default: str | None = None) -> Decorator:
    allowed = choices(option)
    return click.option(
        "--" + option.replace("_", "-"),
        type=click.Choice(allowed),
        help=f"{purpose}  [default: {default or allowed[0]}]",
    )


_CHAIN_OPTIONS = {
    "baseline": _choice("baseline", "How the slow drift of the trace is removed."),
    "mains": _choice("mains", "The mains frequency in Hz."),
    "mains_filter": _choice("mains_filter", "How mains hum is removed."),
    "canceller": _choice(
        "canceller",
        "How the noise in a reference channel is subtracted.",
        "robust; off with no reference",
    ),
    "smooth": _choice(
        "smooth", "How noise is reduced with no reference; learned is the neural filter."
    ),
    "detector": _choice("detector", "What finds the beats and judges quality."),
    "taps": click.option(
        "--taps",
        type=click.IntRange(1, settings.MAX_TAPS),
        help=f"How many samples of the reference the canceller weighs.  "
        f"[default: {settings.DEFAULT_TAPS}]",
    ),
    "step": click.option(
        "--step", type=float, help="How fast the canceller learns.  [default: its own]"
    ),
    "delay": click.option(
        "--delay",
        type=click.IntRange(0, settings.MAX_DELAY),
        help="Hold the ECG back by this many samples, for a reference that lags it.",
    ),
}
stage_option = click.option(
    "--stage",
    "stages",
    metavar="FILE.py",
    multiple=True,
    help="A filter of your own, in place of one of Isoline's. `isoline new-stage` writes one.",
)


def chain_options(command: Command) -> Command:
    """Add the chain's options. Those the user gave arrive as `chain`, for `Settings(**chain)`."""

    @functools.wraps(command)
    def gather(**arguments: Any) -> Any:
        given = {name: arguments.pop(name) for name in _CHAIN_OPTIONS}
        chain = {name: value for name, value in given.items() if value is not None}
        if stages := arguments.pop("stages"):
            from isoline.engine.own_stage import with_stages

            chain = with_stages(chain | {"stage": stages})
        return command(chain=chain, **arguments)

    return stacked(*_CHAIN_OPTIONS.values(), stage_option)(gather)


class _Time(click.ParamType):
    name = "time"

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        text = str(value)
        parts = text.split(":") if re.fullmatch(r"\d+(:[0-5]?\d){1,2}(\.\d*)?", text) else [text]
        with suppress(ValueError):
            seconds = sum(float(part) * 60**place for place, part in enumerate(parts[::-1]))
            if seconds >= 0:
                return min(seconds, _FOREVER_S)
        self.fail(f"{value} is no time: give seconds, such as 90.5, or a clock, such as 20:00")


TIME = _Time()
start_option = click.option(
    "--start", type=TIME, default="0", help="Where to begin, in seconds or as a time such as 20:00."
)
part_options = stacked(
    start_option,
    click.option("--seconds", type=TIME, help="How much to take.  [default: all that follows]"),
)


def typed_command() -> list[str]:
    """The arguments that this run was started with."""
    return ["isoline", *click.get_current_context().obj]


json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print the result as one JSON object."
)
force_option = click.option("--force", is_flag=True, help="Replace output that already exists.")
seed_option = click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="Chooses the random noise."
)
