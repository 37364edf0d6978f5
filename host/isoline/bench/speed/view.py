"""The view's speed and memory, in headless Chromium."""

import os
from importlib.util import find_spec
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from isoline.bench.result import BenchResult, Request, Table
from isoline.bench.speed.view_file import pan_file
from isoline.bench.speed.view_live import LiveRun, watch_live
from isoline.engine.samples import Floats
from isoline.errors import InputError
from isoline.view.browser import chromium

_TARGET_MS = 150
_WIDTH, _HEIGHT = 1280, 800
_PERCENTILES = {"median": 50, "p95": 95, "p99": 99, "max": 100}


def _spread(milliseconds: Floats) -> dict[str, float]:
    return {name: float(np.percentile(milliseconds, at)) for name, at in _PERCENTILES.items()}


def _plot(live: LiveRun) -> Figure:
    figure = Figure((8, 5.5), layout="constrained")
    above, below = figure.subplots(2, sharex=True)
    above.plot(live.arrived_s, live.latency_ms, ".", markersize=2)
    above.axhline(_TARGET_MS, color="tab:red", linewidth=1)
    above.set(ylabel="Arrival to screen (ms)", ylim=(0, None))
    for name, megabytes in live.resident_mb.items():
        below.plot(live.read_s, megabytes, label=name)
    below.set(xlabel="Time (s)", ylabel="Resident memory (MB)", ylim=(0, None))
    below.legend()
    return figure


def _tables(numbers: dict[str, Any]) -> list[Table]:
    waits = {"A block's arrival to the screen": numbers["latency_ms"]}
    waits |= {f"A jump at {speed}": spread for speed, spread in numbers["jump_ms"].items()}
    notes = [
        f"Live: {numbers['blocks']:,} blocks in {numbers['seconds']} s while recording, "
        f"{numbers['share_within_target']:.2%} of them within {_TARGET_MS} ms, at "
        f"{numbers['frames_per_s']:.1f} frames a second. Jumps: in a file of {numbers['hours']} h, "
        f"cleaned in {numbers['cleaning_s']:.1f} s of processor time. The window is {_WIDTH} × "
        f"{_HEIGHT}, on {os.cpu_count()} cores at a load of {numbers['load_average']:.1f}."
    ]
    heap = "The page's heap after collection: {:.1f}, then {:.1f}.".format(*numbers["heap_mb"])
    return [
        Table.of("Delay in ms", waits, "{:.0f}", *notes),
        Table.of("Resident memory in MB", numbers["memory_mb"], "{:.1f}", heap),
    ]


def run(request: Request) -> BenchResult:
    if not find_spec("psutil"):
        raise InputError("this benchmark needs psutil and playwright: install them with pip")
    import psutil

    seconds, hours = (20, 2) if request.quick else (600, 24)
    with chromium() as browser:
        with browser.new_page(viewport={"width": _WIDTH, "height": _HEIGHT}) as page:
            live = watch_live(page, seconds)
        load = psutil.getloadavg()[0]
        with browser.new_page(viewport={"width": _WIDTH, "height": _HEIGHT}) as page:
            file = pan_file(page, hours)
    numbers = {
        "seconds": seconds,
        "blocks": len(live.latency_ms),
        "latency_ms": _spread(live.latency_ms),
        "share_within_target": float(np.mean(live.latency_ms <= _TARGET_MS)),
        "frames_per_s": live.frames_per_s,
        "memory_mb": {
            name: {"first": sizes[0], "middle": sizes[len(sizes) // 2], "last": sizes[-1]}
            for name, sizes in live.resident_mb.items()
        },
        "heap_mb": live.heap_mb,
        "load_average": load,
        "hours": hours,
        "cleaning_s": file.cleaning_s,
        "jump_ms": {speed: _spread(times) for speed, times in file.jump_ms.items()},
    }
    return BenchResult(numbers, _tables(numbers), {"live": _plot(live)})
