"""Sets up an emulated Pico, and runs it."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from isoline.emulation.endpoint import Endpoint
from isoline.emulation.pico import parts, storage
from isoline.emulation.pico.image import default_image
from isoline.emulation.pico.machine import USUAL, Machine, Timing
from isoline.emulation.pico.voltages import Voltages, patient_voltages
from isoline.errors import InputError


def prepare(image: Path | None = None, bare: bool = False, note: parts.Note = print) -> Path:
    """Fetch, build and install whatever the cache lacks; return the flash chip's contents."""
    parts.find_node()
    parts.rp2040js(note)
    image = image or default_image(note)
    return storage.bare_flash(image) if bare else storage.installed_flash(image, note)


@contextmanager
def _sole_user(path: Path) -> Iterator[None]:
    lock = FileLock(parts.pico_cache() / f"{parts.short_hash(bytes(path.resolve()))}.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout as error:
        raise InputError(f"{path}: another emulated Pico is using it; stop that one") from error
    try:
        yield
    finally:
        lock.release()


@contextmanager
def running_pico(
    endpoint: Endpoint,
    image: Path | None = None,
    bare: bool = False,
    kept: Path | None = None,
    paced: bool = True,
    voltages: Voltages | None = None,
    note: parts.Note = print,
    timing: Timing = USUAL,
) -> Iterator[Machine]:
    """`kept` is a file that holds the flash chip from run to run. The ADC defaults to a patient."""
    with ExitStack() as stack:
        if kept:
            storage.check_kept_flash(kept)
            stack.enter_context(_sole_user(kept))
            if not kept.exists():
                storage.keep_flash(prepare(image, bare, note), kept)
        flash = kept or prepare(image, bare, note)
        with tempfile.TemporaryDirectory() as folder:
            adc = (voltages or patient_voltages()).save(Path(folder))
            machine = stack.enter_context(
                Machine(endpoint, flash, bool(kept), paced, adc, note, timing)
            )
        yield machine
