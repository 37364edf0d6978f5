"""The learned detector and smoother, live on the emulated Pico."""

import numpy as np

from isoline.engine.samples import Samples
from isoline.engine.stream import Cleaned, clean_whole
from isoline_firmware.block import GAP
from support.lockstep import lockstep_pico

ENVELOPE_HEAP = 73 * 1024
EXTRA_HEAP = 55 * 1024  # over the envelope detector
EXTRA_BUSY_PERCENT = 25


def stream(board, seconds, **options):
    with board.live(360, seconds=seconds, **options) as live:
        updates = []
        while live.received < (seconds - 0.5) * 360:
            updates.append(next(live.updates()))
        busy, heap = live.busy, board.status()["heap"]
        updates += live.updates()
    return live.settings, updates, busy, heap


def test_it_keeps_up_fits_and_matches_the_twin():
    with lockstep_pico() as (board, _):
        _, _, busy_without, heap_without = stream(board, 2, detector="envelope")
        settings, updates, busy, heap = stream(board, 5, detector="learned", smooth="learned")
    print(f"busy: {busy_without:.1f}% to {busy:.1f}%; heap: {heap_without} to {heap} bytes")
    raw = Samples.join([update.raw for update in updates])
    cleaned = Cleaned.join([update.cleaned for update in updates])
    twin = clean_whole(settings, raw.primary / 1000, flags=raw.flags)
    assert len(raw) == 5 * 360
    assert not (raw.flags & GAP).any()
    np.testing.assert_array_equal(cleaned.clean_mv, twin.clean_mv)
    np.testing.assert_array_equal(cleaned.beats, twin.beats)
    assert busy - busy_without <= EXTRA_BUSY_PERCENT
    assert heap_without <= ENVELOPE_HEAP
    assert heap - heap_without <= EXTRA_HEAP
