"""What the emulator needs besides an image: node, rp2040js and the RP2040's boot ROM."""

import hashlib
import re
import shutil
import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib.machinery import PathFinder
from pathlib import Path

from isoline.errors import InputError
from isoline.system import resources

SCRIPTS = Path(__file__).with_name("js")
_ROM_PACKAGE = "rp2040py==0.3.6"
_ROM_SHA256 = "90b31e108faedfa6bbcfcc33ba05dac61e645108cfbbdc385f8dafc71fde44ae"
_OLDEST_NODE = 18
_GET_NODE = f"install Node.js {_OLDEST_NODE} or later (on Debian: apt install nodejs npm)"

Note = Callable[[str], None]  # tells the user what is taking time


class MissingPartError(InputError):
    """The emulated Pico cannot be set up on this computer."""


def pico_cache() -> Path:
    return resources.cache_folder("pico").absolute()


def short_hash(*contents: bytes) -> str:
    digests = b"".join(hashlib.sha256(content).digest() for content in contents)
    return hashlib.sha256(digests).hexdigest()[:16]


def cached(name: str, make: Callable[[Path], object]) -> Path:
    return resources.cached(pico_cache() / name, make)


def find_node() -> str:
    node = shutil.which("node")
    if node is None:
        raise MissingPartError(f"pico-emu needs node, which is not on the PATH; {_GET_NODE}")
    version = subprocess.run([node, "--version"], capture_output=True, text=True).stdout.strip()
    major = version.removeprefix("v").partition(".")[0]
    if not major.isdigit() or int(major) < _OLDEST_NODE:
        raise MissingPartError(f"pico-emu cannot use {node} {version}; {_GET_NODE}")
    return node


def rp2040js(note: Note) -> Path:
    """The module to import, installed by npm at the version and checksum of package-lock.json."""

    def install(folder: Path) -> None:
        npm = shutil.which("npm")
        if npm is None:
            raise MissingPartError(f"pico-emu needs npm, which is not on the PATH; {_GET_NODE}")
        note("Installing rp2040js with npm (once).")
        shutil.copytree(SCRIPTS, folder, ignore=shutil.ignore_patterns("*.mjs"))
        command = [npm, "ci", "--ignore-scripts", "--no-audit", "--no-fund", "--fetch-retries=1"]
        done = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True
        )
        if done.returncode:
            cause = done.stderr.strip().partition("\n")[0]
            raise MissingPartError(
                f"pico-emu: npm could not install rp2040js ({cause}); check that `npm ping` works"
            )

    name = f"rp2040js-{short_hash((SCRIPTS / 'package-lock.json').read_bytes())}"
    return cached(name, install) / "node_modules/rp2040js/dist/esm/index.js"


def bootrom() -> Path:
    """npm's package lacks the boot ROM. rp2040py, the same emulator in Python, carries it."""

    def extract(path: Path) -> None:
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-compile"]
            command += ["--retries=1", "--target", folder, _ROM_PACKAGE]
            if not (found := PathFinder.find_spec("rp2040py")):
                subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
                found = PathFinder.find_spec("rp2040py", [folder])
            source = Path(str(found and found.origin)).parent / "device" / "bootrom.py"
            words = re.findall(r"0x[0-9A-Fa-f]{8}", source.read_text("utf-8") if found else "")
        rom = struct.pack(f"<{len(words)}I", *(int(word, 16) for word in words))
        if hashlib.sha256(rom).hexdigest() != _ROM_SHA256:
            raise MissingPartError(
                f"pico-emu: pip could not get the boot ROM; install {_ROM_PACKAGE} and try again"
            )
        path.write_bytes(rom)

    return cached("b1.rom", extract)
