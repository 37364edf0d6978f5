"""Made the files in saved/. It runs only with release 0.1.0 (a245823) on the path:

PYTHONPATH=RELEASE/host:RELEASE/firmware:RELEASE/tests python save.py RELEASE
"""

import importlib
import inspect
import json
import os
import re
import runpy
import shutil
import sys
import tempfile
from pathlib import Path

import click
import numpy as np

import isoline
from isoline import cli
from isoline.link import port
from support.command import isoline as command

SAVED = Path(__file__).with_name("saved").resolve()
RELEASE = Path(sys.argv[1]).resolve()
DOCUMENTED = {
    "isoline.example": ["example_ecg"],
    "isoline.fidelity": ["rmse", "ncc", "filtered_noise_entropy"],
    "isoline.misadjustment": ["squared_error"],
    "isoline.synth": ["synthesize"],
    "isoline.stream": ["clean_whole"],
    "isoline.link.board": ["Board"],
    "isoline.link.live": ["LiveStream", "Update"],
    "isoline.recording.replay": ["replay"],
    "isoline_firmware.block": ["CLIPPED", "LEAD_OFF", "GAP", "SETTLING"],
    "isoline_firmware.ecg_filter": ["EcgFilter"],
    "isoline_firmware.settings": ["Settings"],
    "isoline_firmware.startup": ["run"],
}


def run(line):
    outcome = command(*line.split())
    assert outcome.code == 0, outcome.stderr


def write_json(name, value):
    (SAVED / name).write_text(json.dumps(value, indent=1) + "\n")


def save_outputs():
    for suffix in ("csv", "hea"):
        run(f"synth --seconds 4 --fs 125 --out synth.{suffix}")
    for suffix in ("csv", "hea", "edf"):
        run(f"clean synth.csv --out clean.{suffix} --baseline fast --force --beats beats.csv")
    run("play synth.csv --port virtual --noise white --snr 5 --out play")
    for picture in Path("play").glob("*.png"):
        picture.unlink()


def save_recordings():
    from isoline.samples import Samples
    from isoline.synth import synthesize

    from isoline.recording import Recorder

    feed_type = runpy.run_path(RELEASE / "tests/host/test_recording.py")["Feed"]
    noise = np.random.default_rng(0).normal(0, 0.1, 1080)
    flags = np.zeros(len(noise), np.uint8)
    flags[300:340], flags[800:830] = isoline.GAP, isoline.LEAD_OFF
    samples = Samples.from_millivolts(synthesize(8.64, 125).truth + noise, noise, flags)
    for name in ("live.hea", "live.csv"):
        feed = feed_type(samples, isoline.Settings(124.987, True))
        with Recorder(feed, name):
            feed.advance(540)
            feed.reconfigure(baseline="fast", canceller="lms")
            feed.advance(540)
            feed.reconfigure()


def save_transcript():
    from isoline.synth import synthesize

    from isoline.link.connection import Connection, RefusedError

    exchanges = []
    request = Connection.request

    def logged(self, kind, payload, patience_s):
        exchange = {"sent": self.encode(kind, payload).hex()}
        exchanges.append(exchange)
        try:
            reply = request(self, kind, payload, 60)
        except RefusedError as error:
            exchange["error"] = str(error).removeprefix("virtual: ")
            raise
        exchange["reply"] = reply.hex()
        return reply

    Connection.request = logged
    with isoline.Board("virtual") as board:
        signal = synthesize(3, 250).truth
        board.play(signal, 250, baseline="off", mains=50, mains_filter="comb")
        board.status()
        for kind, payload in ((0x12, b"abc"), (0x11, b'{"rate": 5}'), (0x55, b""), (0x10, b"")):
            try:
                board.request(kind, payload)
            except RefusedError:
                continue
        with board.live(seconds=0.2, reference=True, baseline="off") as live:
            list(live)
        board.save_standalone(250, reference=True, baseline="fast", mains=50, taps=8)
        write_json("isoline_standalone.json", board.info["standalone"])
        board.request(0x10)
        board.clear_standalone()
    write_json("transcript.json", exchanges)


def signatures(thing):
    """The parameters of a function, or of a class and each of its public members."""
    found = {}
    if callable(thing) and not (isinstance(thing, type) and issubclass(thing, Exception)):
        found["()"] = " ".join(inspect.signature(thing).parameters)
    for name in vars(thing) if isinstance(thing, type) else ():
        if not name.startswith("_"):
            found[name] = signatures(getattr(thing, name)).get("()", "")
    return found


def flags(group, path=()):
    for name in group.list_commands(None):
        each = group.get_command(None, name)
        if isinstance(each, click.Group):
            yield from flags(each, (*path, name))
        else:
            options = (p for p in each.params if isinstance(p, click.Option))
            yield " ".join((*path, name)), " ".join(o for p in options for o in p.opts)


def save_interface():
    sources = sorted((RELEASE / "host").rglob("[!_]*.py"))
    modules = [".".join(p.relative_to(RELEASE / "host").with_suffix("").parts) for p in sources]
    modules.remove("isoline.flashing.on_board")  # it runs on a board
    names = dict(DOCUMENTED)
    for package in sorted({module.rpartition(".")[0] for module in modules}):
        names[package] = getattr(importlib.import_module(package), "__all__", [])
    described = {
        f"{module}:{name}": signatures(getattr(importlib.import_module(module), name))
        for module in names
        for name in names[module]
    }
    commands = dict(flags(cli.isoline))
    write_json("interface.json", {"modules": modules, "names": described, "commands": commands})


def save_programs():
    for page in (RELEASE / "docs").glob("*.md"):
        if blocks := re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL):
            (SAVED / "programs" / page.name).with_suffix(".txt").write_text("\n".join(blocks))


if __name__ == "__main__":
    assert Path(port.__file__).is_relative_to(RELEASE)
    shutil.rmtree(SAVED)
    (SAVED / "programs").mkdir(parents=True)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        save_outputs()
        save_recordings()
        shutil.copytree(folder, SAVED, dirs_exist_ok=True)
    SAVED.chmod(0o755)
    save_transcript()
    save_interface()
    save_programs()
