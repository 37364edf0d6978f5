"""Builds a board's filters from a host's settings."""

import gc

from ..errors import NO_ROOM, TOO_SLOW, RefusalError
from ..loading import Filters, forget_since, loaded
from ..settings import Settings
from ..viper import const
from .chain import Chain, kernel_module, plan_stage
from .stages import ALWAYS, choices

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from ..board.device import Device

# What a preferred detector must leave, so that saved settings still start on another day.
_SPARE_BYTES = const(8192)
_SPARE_PERCENT = const(5)
_ROOM_FOR_ALL_CODE = const(160000)  # bytes; with less, a trial's code is loaded twice

DETECTORS = choices("detector")[1:]  # that `auto` tries, in order


def _filters(device: "Device", settings: Settings) -> Filters:
    """Forgets each stage's planning code before it loads the next, to need less heap at once."""
    kept = loaded()
    kernels: dict[Any, Any] = {}
    banks = []

    def bind(step: "Any") -> "Any":
        if step not in kernels:
            kernels[step] = device.bind(step)
            # Its file is about to be forgotten, and the Step would keep all designing code alive.
            if step.kernel == "beat_shapes":
                banks.append((kernel_module(step.kernel).usual_shape, step.state))
        return kernels[step]

    def after_stage(steps: "Any", later: "Any") -> None:
        for step in steps:
            bind(step)
        files = [path.split(".")[-1] for path in loaded() if path not in kept]
        if files and not any(stage.plan.split(".")[0] in files for stage in later):
            forget_since(kept)
            gc.collect()

    chain = Chain(settings, bind, after_stage=after_stage)
    facts = {"delay": chain.delay, "beat_delay": chain.beat_delay, "latest_beat": chain.latest_beat}
    filters = Filters(chain.calls, chain.ring, 2 if settings.reference else 1, facts)
    if banks:
        filters.bank = banks[0]
    kernels.clear()  # or a stale reference would keep a trial's spent state alive
    return filters


def building(
    device: "Device", arguments: "dict[str, Any]", trial: "Any" = None, sampling: bool = True
) -> "Iterator[Filters | None]":
    """Yields None wherever the work can pause, and last the filters.

    The detector `auto` is the table's first for which there is room and time; the filters' facts
    then name it. `trial(filters, spare_percent)` is a generator that returns their timing.
    `sampling` is false if no sampler can be running.
    """
    asked = arguments.get("detector", "auto")
    names = DETECTORS if asked == "auto" else (asked,)
    filters: Any
    stage: Any
    for name in names:
        kept, last = loaded(), name == names[-1]
        try:
            settled: dict[str, Any] = dict(arguments, detector=name)
            settings = Settings(**settled)
            settings.check_fit_for_board()
            if trial and (sampling or device.heap_free() > _ROOM_FOR_ALL_CODE):
                # Planning a stage imports its code, and each nested import takes 1 kB of stack.
                # Any deeper than here, none would be left for a running sampler's callback.
                for stage in settings.stages() + list(ALWAYS):
                    while stage:
                        plan_stage(stage, settings)
                        stage = stage.needs
                        yield None
            if trial:
                timing = yield from trial(_filters(device, settings), 0 if last else _SPARE_PERCENT)
                gc.collect()
            filters = _filters(device, settings)
            if trial:
                filters.facts["load"], filters.row_us = timing
            if last:
                break
            gc.collect()
            if device.heap_free() >= _SPARE_BYTES:
                break
        except (MemoryError, RefusalError) as error:
            if last or getattr(error, "code", NO_ROOM) not in (NO_ROOM, TOO_SLOW):
                raise
        filters = None
        forget_since(kept)
        gc.collect()
    if asked == "auto":
        filters.facts["detector"] = name
    yield filters


def build(device: "Device", arguments: "dict[str, Any]", trial: "Any" = None) -> "Any":
    return list(building(device, arguments, trial))[-1]
