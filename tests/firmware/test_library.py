"""The firmware as a library under a maker's own main.py, on real MicroPython."""

import json
from array import array
from pathlib import Path

import numpy as np
import pytest
import serial
from scipy.signal import periodogram

from isoline.engine.samples import Samples
from isoline.engine.twin import Twin
from isoline.flashing.flash import flash
from isoline.signals import noise
from isoline.toolchain.compile import compile_source
from isoline_firmware.design.from_source import check_compiler, folded, numbered
from isoline_firmware.settings import Settings
from isoline_firmware.version import __version__
from support.pico import mpremote, pico

ROOT = Path(__file__).parents[2]

FILTER_IN_PIECES = """
from array import array
from isoline_firmware.ecg_filter import EcgFilter
samples, reference = array("i", {primary!r}), array("i", {reference!r})
flags = bytearray({flags!r})
ecg = EcgFilter(250, reference=True, **{options!r})
cuts = 0, 1, 1, 33, 400, len(samples)
beats, kinds = [], []
for start, end in zip(cuts, cuts[1:]):
    ecg.process(*(memoryview(values)[start:end] for values in (samples, reference, flags)))
    beats += ecg.beats
    kinds += ecg.kinds
print((samples, flags, beats, ecg.delay, ecg.heart_rate or 0, ecg.mains_hz or 0))
print(ecg.detector, ''.join(kinds))
"""

MISUSE = """
from isoline_firmware.ecg_filter import EcgFilter
plain = dict(baseline="off", mains="off", detector="envelope")
for attempt in (
    lambda: EcgFilter(50),
    lambda: EcgFilter(250, smooth="nlm-full"),
    lambda: EcgFilter(250, **plain).process([1], [1]),
    lambda: EcgFilter(250, **plain).process([1], flags=[]),
):
    try:
        attempt()
    except ValueError as error:
        print(error)
"""


WITH_THE_HEAP_LOCKED = """
import micropython
from isoline_firmware.ecg_filter import EcgFilter
ecg, block = EcgFilter(250, baseline="off", mains="off"), [7] * 50
def filter_locked():
    micropython.heap_lock()
    ecg.process(block)
    micropython.heap_unlock()
filter_locked()
print(set(block))
"""


def assert_gives_the_twins_samples(port, ecg, **options):
    signal = ecg[:1200]
    white = noise.white(signal, 15, seed=3)
    flags = np.zeros(len(signal), np.uint8)
    flags[100:105] = 1
    samples = Samples.from_millivolts(signal + white + noise.hum(1200, 250, 50), white, flags)
    inputs = {name: values.tobytes() for name, values in vars(samples).items()}
    printed = mpremote(port, "exec", FILTER_IN_PIECES.format(options=options, **inputs))
    printed, names = printed.splitlines()
    detector, kinds = names.split()
    clean, flags, beats, delay, heart_rate, mains_hz = eval(printed, {"array": array})

    twin = Twin(Settings(250, reference=True, **options | {"detector": detector}))
    expected = twin.process(samples)
    assert (list(clean), list(flags), delay) == (
        expected.clean.tolist(),
        expected.flags.tolist(),
        twin.delay,
    )
    assert beats == expected.beats.tolist() != []
    assert list(kinds) == expected.beat_table["kind"].tolist()
    assert (heart_rate, mains_hz) == pytest.approx((expected.heart_rate, expected.mains_hz))
    return detector


def test_the_compiled_library_matches_the_twin_allocates_nothing_and_refuses_misuse(ecg):
    with pico() as port:
        assert_gives_the_twins_samples(port, ecg)
        assert mpremote(port, "exec", WITH_THE_HEAP_LOCKED) == "{7}"
        refusals = mpremote(port, "exec", MISUSE).splitlines()
        for refusal, word in zip(refusals, ("50 Hz", "nlm-full", "reference", "long"), strict=True):
            assert word in refusal


def test_the_example_prints_an_ecg_without_its_hum():
    with pico("--unpaced") as port:
        mpremote(port, "cp", ROOT / "examples/main.py", ":main.py")
        assert flash(port, library=True).tested_samples == 1440
        with serial.Serial(port, timeout=120) as line:
            rows = [line.readline().split() for _ in range(2000)][-750:]
    microvolts = [int(row[0]) for row in rows]
    hertz, power = periodogram(microvolts, 250, "flattop", scaling="spectrum")
    assert np.sqrt(2 * power[hertz == 50]) < 12  # the patient has 120 µV
    assert max(microvolts) > 300
    assert 60 < float(rows[-1][1]) < 80  # the patient's heart beats about 70 times a minute


def test_after_mip_the_board_compiles_the_source_to_the_same_samples(ecg):
    with pico("--bare") as port:
        mpremote(port, "mip", "install", ROOT / "package.json")
        assert assert_gives_the_twins_samples(port, ecg) == "envelope"


@pytest.mark.parametrize("path", sorted(ROOT.glob("firmware/*/kernels/*.py")), ids=lambda p: p.stem)
def test_writing_constants_as_numbers_leaves_a_kernels_code_as_it_was(path):
    lines = list(folded(iter(path.read_text("utf-8").splitlines(keepends=True))))
    written, plain = ("".join(each) for each in (numbered(iter(lines)), lines))
    assert compile_source(written, "a", "armv7emsp") == compile_source(plain, "a", "armv7emsp")


def test_package_json_lists_every_firmware_file():
    firmware = ROOT / "firmware"
    files = [*firmware.glob("*/**/*.py"), *firmware.glob("*/**/*.bin")]
    names = [path.relative_to(firmware).as_posix() for path in files]
    expected = {"version": __version__, "urls": [[n, f"firmware/{n}"] for n in sorted(names)]}
    listed = json.loads((ROOT / "package.json").read_text())
    assert listed == expected, "run python tools/write_package_json.py"


@pytest.mark.parametrize(
    ("architecture", "refused", "accepted"),
    [(4, (1, 22), (1, 23)), (10, (1, 25), (1, 26)), (11, (1, 27), (1, 28))],
    ids=["armv6m", "xtensawin", "rv32imc"],
)
def test_source_is_refused_by_a_release_that_would_miscompile_it(architecture, refused, accepted):
    check_compiler(architecture, accepted)
    with pytest.raises(ImportError, match=rf"install 1\.{accepted[1]} or later"):
        check_compiler(architecture, refused)
