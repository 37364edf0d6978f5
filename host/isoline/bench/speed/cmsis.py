"""CMSIS-DSP's adaptive filters, built from its source package and run on the emulated core."""

import shutil
import subprocess
import sys
import tarfile
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from isoline.emulation.processor import CODE, RAM, Processor
from isoline.engine.samples import Floats
from isoline.errors import IsolineError
from isoline.system.resources import cache_folder, cached
from isoline_firmware.settings import DEFAULT_TAPS

VERSION = "1.10.3"
_FULL_SCALE_MV = 4.096
_SCRATCH_BYTES = 4096
_WRAPPER = """
#include "arm_math.h"
void run({type}_t *scratch, {type}_t *signals, int count, int step) {{
  arm_{kind}_instance_{type} filter;
  {type}_t *reference = signals, *primary = signals + count, *error = signals + 2 * count;
  arm_{kind}_init_{type}(&filter, {taps}, scratch, scratch + 64, step, {block}, 1);
  for (int at = 0; at + {block} <= count; at += {block})
    arm_{kind}_{type}(&filter, reference + at, primary + at, scratch + 256, error + at, {block});
}}
"""


def _run_tool(*command: object) -> None:
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True)
    if done.returncode:
        raise IsolineError(f"building CMSIS-DSP failed: {done.stderr.strip()[-300:]}")


def _source() -> Path:
    """The unpacked source package, fetched through pip once."""

    def unpack(root: Path) -> None:
        with tempfile.TemporaryDirectory(dir=root.parent) as folder:
            fetch = ["download", "--no-deps", "--no-binary", "cmsisdsp", f"cmsisdsp=={VERSION}"]
            _run_tool(sys.executable, "-m", "pip", *fetch, "--dest", folder)
            with tarfile.open(next(Path(folder).glob("*.tar.gz"))) as archive:
                archive.extractall(folder, filter="data")
            Path(folder, root.name).rename(root)

    return cached(cache_folder("cmsis") / f"cmsisdsp-{VERSION}", unpack)


@dataclass(frozen=True)
class Peer:
    kind: str
    type: str
    steps: tuple[float, ...]  # those tried; the best one counts

    @property
    def name(self) -> str:
        return f"arm_{self.kind}_{self.type}"

    def build(self, block_rows: int, taps: int = DEFAULT_TAPS) -> bytes:
        """Machine code for the start of the emulator's code memory, entered at its first byte."""
        if not shutil.which("arm-none-eabi-gcc"):
            raise IsolineError("--peers needs arm-none-eabi-gcc; install gcc-arm-none-eabi")
        root = _source()
        filters = root / "Source" / "FilteringFunctions"
        with tempfile.TemporaryDirectory() as name:
            wrapper, script, elf, image = (
                Path(name, f"peer.{end}") for end in ("c", "ld", "elf", "bin")
            )
            fields = {"kind": self.kind, "type": self.type, "taps": taps}
            wrapper.write_text(_WRAPPER.format(block=block_rows, **fields))
            script.write_text(
                f"SECTIONS {{ .text {CODE} : {{ *(.text.run) *(.text*) *(.rodata*) }} }}"
            )
            _run_tool(
                *("arm-none-eabi-gcc", "-O2", "-mcpu=cortex-m0plus", "-mthumb", "-nostartfiles"),
                *("-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections", "-Wl,-e,run"),
                *("-D__GNUC_PYTHON__", f"-I{root}/Include", f"-I{root}/PrivateInclude"),
                *("-T", script, "-o", elf, wrapper, filters / f"{self.name}.c"),
                filters / f"arm_{self.kind}_init_{self.type}.c",
                root / "Source" / "CommonTables" / "arm_common_tables.c",
            )
            _run_tool("arm-none-eabi-objcopy", "-O", "binary", "-j", ".text", elf, image)
            return image.read_bytes()

    def run(
        self, processor: Processor, code: bytes, primary: Floats, reference: Floats, step: float
    ) -> Floats:
        """`processor` must have run no other code."""
        integer = np.dtype(np.int16 if self.type == "q15" else np.int32)
        one = 1 << (8 * integer.itemsize - 1)
        signals = np.concatenate([reference, primary, primary]) / _FULL_SCALE_MV * one
        words = signals.round().clip(-one, one - 1).astype(integer)
        at = RAM + _SCRATCH_BYTES
        processor.core.mem_write(RAM, bytes(_SCRATCH_BYTES) + words.tobytes())
        processor.call(processor.load(code), RAM, at, len(primary), round(step * one))
        returned = np.frombuffer(processor.core.mem_read(at, words.nbytes), integer)
        return returned[2 * len(primary) :] / one * _FULL_SCALE_MV


PEERS = (
    Peer("lms", "q15", (0.02, 0.05, 0.1, 0.2, 0.4)),
    Peer("lms_norm", "q15", (0.002, 0.005, 0.01, 0.02, 0.05)),
    Peer("lms_norm", "q31", (0.001, 0.003, 0.01, 0.03)),
)
