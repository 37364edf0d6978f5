"""A log that keeps beats: what it holds, how long it lasts, and which strips it keeps."""

import random

import numpy as np
import pytest

from isoline.bench.quality.learned_records import labels
from isoline.engine.beats import beat_table, joined, moved
from isoline.flashing.archive import packed
from isoline.formats.board_log import _whole_blocks
from isoline.formats.log_coding import decode_entries
from isoline.toolchain.compile import compile_firmware
from isoline_firmware.block import BAD, BEATS_ONLY, COLUMNS, GOOD
from isoline_firmware.events import EVENTS
from isoline_firmware.live import strips
from isoline_firmware.live.beat_blocks import SYMBOLS, BeatBlock
from isoline_firmware.live.log_blocks import CRC_BYTES, HEADER_BYTES
from isoline_firmware.live.recent import Recent
from support.day_log import FS, log_beats, quicken
from support.flash_chip import SECTOR, ChipStore, opened

HOUR = 3600 * FS
PICO_W_SECTORS = 212
MOST_ECTOPIC = ("106", "119", "200", "203", "208", "209", "221", "223", "228", "233")


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    quicken(monkeypatch)


def steady(rows, seed=0):
    intervals = np.random.default_rng(seed).normal(0.8 * FS, 8, int(rows / FS / 0.75))
    samples = np.cumsum(intervals).astype(int)
    return beat_table(samples[samples < rows])


def with_pauses(beats, starts, lengths):
    keep = np.ones(len(beats), bool)
    for start, length in zip(starts, lengths, strict=True):
        keep &= (beats["sample"] < start) | (beats["sample"] > start + length)
    return beats[keep]


def assert_holds(log, beats):
    samples, codes = log.entries().T
    expected = beats[beats["sample"] < log.length]
    np.testing.assert_array_equal(samples[codes > BAD], expected["sample"])
    np.testing.assert_array_equal(codes[codes > BAD], expected["kind"].view(np.int32))


def covers(found, first, last):
    return any(start <= first and last <= start + len(samples) for start, samples in found)


@pytest.mark.parametrize("seed", range(20))
def test_any_entries_come_back_from_a_block(seed):
    chance, block = random.Random(seed), BeatBlock()
    entries = [(chance.randrange(1 << 29), chance.randrange(3))]
    block.begin(*entries[0])
    while not block.is_full:
        step = chance.choice([0, 1, 300, 301, chance.randrange(400), chance.randrange(9000)])
        if entries[-1][0] + step - block.first >= 1 << 16:
            break
        entries.append((entries[-1][0] + step, chance.choice([*SYMBOLS, *b"NNNN"])))
        block.add(*entries[-1])
    payload = bytes(block.take(entries[-1][0]))[HEADER_BYTES:-CRC_BYTES]
    assert decode_entries(payload, block.first, entries[-1][0] - block.first) == entries


def test_memory_holds_the_latest_blocks_whole_however_their_sizes_vary():
    recent, chance = Recent(FS), np.random.default_rng(1)
    for second in range(200):
        rows = np.zeros((FS, COLUMNS), np.int32)
        rows[:, 0] = chance.normal(0, 10 ** chance.uniform(0, 4), FS)
        for part in rows.reshape(-1, 60 * COLUMNS):
            recent.add(part, 60)
        held = recent.blocks(0, 1 << 20)
        whole = list(_whole_blocks(b"".join(data for _, data in held)))
        assert [block.first + block.rows for block in whole] == [after for after, _ in held]
        assert recent.rows - whole[0].first >= min(second, 10) * FS


def two_days(data_folder, database, names):
    """Published beats, record after record, at the board's rate."""
    parts, start = [], 0
    records = [load_labels(data_folder, database, name) for name in names]
    while start < 48 * HOUR:
        beats = records[len(parts) % len(records)]
        parts.append(moved(beats, beats["sample"] + start))
        start = parts[-1]["sample"][-1] + FS // 2
    return joined(parts)


def load_labels(data_folder, database, name):
    places, symbols, _ = labels(data_folder / database / name, "atr")
    kinds = {**dict.fromkeys("NLR", "N"), **dict.fromkeys("AaJS", "S"), "V": "V", "F": "Q"}
    letters = np.array([kinds.get(symbol, "") for symbol in symbols])
    return beat_table(np.rint(places)[letters != ""], letters[letters != ""])


@pytest.mark.parametrize(
    ("database", "names"), [("nsrdb", ("16265", "19140")), ("mitdb", MOST_ECTOPIC)]
)
def test_a_pico_w_holds_two_days_of_beats_and_sixty_strips(data_folder, tmp_path, database, names):
    store = ChipStore(PICO_W_SECTORS)
    for number, content in enumerate([*packed(compile_firmware("armv6m")).values(), bytes(2000)]):
        with store.open_file(f"/firmware-{number}", "wb") as file:
            file.write(content)
    beats = two_days(data_folder, database, names)
    presses = range(HOUR // 3, 48 * HOUR, HOUR // 2)
    log_beats(store, beats, 48 * HOUR + 60 * FS, presses=presses).close()

    log = opened(store.contents(1), tmp_path)
    kept = store.strips()
    assert (log.ending, log.damaged) == ("stopped", [])
    assert log.length >= 48 * HOUR
    assert_holds(log, beats)
    assert [marker.sample for marker in log.markers] == list(presses)
    assert len(kept) >= 60
    assert {row // (2 * HOUR) for _, row, _, _ in kept} >= set(range(24))
    found = log.strips
    assert all(
        covers(found, row - 5 * FS, row + 2 * FS)
        for _, row, why, _ in kept
        if why != EVENTS.index("irregular") and row > 5 * FS
    )


def test_short_of_room_it_keeps_the_longest_pauses_and_at_last_only_beats(tmp_path):
    store, rows = ChipStore(24), 2 * HOUR
    starts = np.arange(1, 60) * 120 * FS
    lengths = np.random.default_rng(2).permutation(59) * FS // 10 + 2 * FS
    beats = with_pauses(steady(rows), starts, lengths)
    log_beats(store, beats, rows).close()
    first = opened(store.contents(1), tmp_path)
    pauses = [row for _, row, why, _ in store.strips() if why == EVENTS.index("pause")]
    assert 2 <= len(pauses) < 20
    for start in beats["sample"][np.argsort(np.diff(beats["sample"]))[-2:]]:
        assert covers(first.strips, start - 5 * FS, start + 2 * FS)

    before = store.strips()
    for _ in range(6):
        log_beats(store, beats, 60 * FS, presses=[20 * FS]).close()  # as on the cable
    assert set(before) <= set(store.strips())

    beats = steady(12 * HOUR)
    log_beats(store, beats, 12 * HOUR).close()
    last = opened(store.contents(store.newest), tmp_path)
    assert (last.ending, store.strips(), store.free() < SECTOR) == ("full", [], True)
    assert_holds(last, beats)
    np.testing.assert_array_equal(opened(store.contents(1), tmp_path).entries(), first.entries())


def test_a_pause_that_outlasts_the_memory_keeps_its_start(tmp_path):
    store, rows = ChipStore(40), 300 * FS
    beats = with_pauses(steady(rows), [150 * FS], [45 * FS])
    log_beats(store, beats, rows).close()
    start = beats["sample"][np.argmax(np.diff(beats["sample"]))]
    assert [row for _, row, why, _ in store.strips() if why == EVENTS.index("pause")] == [start]
    assert covers(opened(store.contents(1), tmp_path).strips, start - 5 * FS, start + 2 * FS)


def test_a_press_beats_events_to_the_room_and_a_card_keeps_every_strip(tmp_path, monkeypatch):
    rows, starts = HOUR, np.arange(1, 100) * 30 * FS
    beats = with_pauses(steady(rows), starts, [3 * FS] * len(starts))
    small = ChipStore(24)
    log_beats(small, beats, rows, presses=[rows - 99 * FS]).close()
    assert (1, rows - 99 * FS, strips.BUTTON, 0) in small.strips()

    card = ChipStore(120)
    monkeypatch.setattr(card, "free", lambda: 1 << 30)
    log_beats(card, beats, rows).close()
    found = opened(card.contents(1), tmp_path).strips
    assert all(covers(found, start - 5 * FS, start + 3 * FS) for start in starts)


def test_bad_signal_keeps_its_edges_and_flickering_quality_takes_little_room(tmp_path):
    store, rows = ChipStore(40), HOUR
    beats = steady(rows)
    flicker = [
        (at + step, quality)
        for at in beats["sample"][100:].tolist()
        for step, quality in ((-5, BEATS_ONLY), (9, GOOD))
    ]
    log_beats(store, beats, rows, [(0, GOOD), (3000, BAD), (3050, GOOD), *flicker]).close()
    entries = opened(store.contents(1), tmp_path).entries()
    changes = [tuple(each) for each in entries[entries[:, 1] <= BAD].tolist()]
    assert {(3000, BAD), (3050, GOOD), *flicker[:60]} <= set(changes)
    assert store.fs.stat("/isoline_logs/0001.isolog")[6] < 8000


def test_a_power_cut_at_any_write_loses_under_a_minute_and_no_older_log(tmp_path):
    rows, now, cuts = 10 * 60 * FS, [0], []
    beats = with_pauses(steady(rows), np.arange(1, 20) * 30 * FS, [3 * FS] * 19)

    def writing(contents, at, data):
        torn = bytearray(contents)
        torn[at : at + len(data) // 2] = data[: len(data) // 2]
        cuts.append((now[0], bytes(torn)))

    store = ChipStore(28)
    log_beats(store, beats, 120 * FS).close()
    older = opened(store.contents(1), tmp_path).entries()
    log_beats(
        ChipStore(bytes(store.chip.buffer), writing),
        beats,
        rows,
        before=lambda row: now.__setitem__(0, row),
    )
    assert len(cuts) > 200
    for row, contents in random.Random(0).sample(cuts, 100):
        store = ChipStore(contents)
        np.testing.assert_array_equal(opened(store.contents(1), tmp_path).entries(), older)
        if row > 60 * FS:
            log = opened(store.contents(2), tmp_path)
            assert row - 60 * FS < log.length <= row
            assert (log.ending, log.damaged) == ("power lost", [])
            assert_holds(log, beats)


@pytest.mark.parametrize("second", [3, 12, 40])
def test_a_power_cut_in_the_first_minute_leaves_a_log_that_opens(tmp_path, second):
    store, cut = ChipStore(28), {}

    def before(row):
        if row == second * FS:
            cut["store"] = ChipStore(bytes(store.chip.buffer))

    log_beats(store, steady(60 * FS), 60 * FS, presses=[FS], before=before)
    assert opened(cut["store"].contents(1), tmp_path).ending == "power lost"


def test_damage_costs_only_its_own_minutes(tmp_path):
    store, rows = ChipStore(60), 5 * HOUR
    beats = steady(rows)
    log_beats(store, beats, rows).close()
    data = bytearray(store.contents(1))
    data[:SECTOR] = bytes(SECTOR)  # with the settings
    data[9000] ^= 1
    log = opened(data, tmp_path)
    (_, first_found), (lost, found) = log.damaged
    assert found - lost < 60 * FS
    samples = beats["sample"]
    assert_holds(log, beats[(samples >= first_found) & ((samples < lost) | (samples >= found))])
