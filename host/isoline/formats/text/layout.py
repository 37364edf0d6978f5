"""A table's layout, from the first lines of its file."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, pairwise
from pathlib import Path

from isoline.errors import InputError
from isoline.formats.channels import is_named_ecg
from isoline.formats.source import MOST_UNNAMED, NOT_A_RECORDING
from isoline.formats.table.cells import Numbers, is_gap, is_value
from isoline.formats.table.columns import Column, Role, describe_columns, is_named_time
from isoline.formats.table.heading import Heading, stated_rate
from isoline.formats.text.dialect import MAX_COLUMNS, Dialect, Row, find_dialect, is_comment
from isoline.formats.text.labels import labels_in
from isoline.formats.text.lines import Batches
from isoline.formats.text.preamble import read_preamble

_HEAD_LINES = 1400
_LONGEST = 1 << 16  # characters of a line
_SPLIT_RATE = re.compile(r"(?=.*\n\d+\n).*\n\d+ Hertz", re.DOTALL)  # as in Messrate;512;734 Hertz
_EMPTY_ENDS = (*",;\t", '""')  # of a line whose last cell is empty
# Digits with no word among them. After a letter, only a fraction tells them from a name like V5.
_GARBLED = re.compile(r"(?!.*[^\W\d]{2})(?:[^\w(\[]*\d.*|.*\d\.\d\d.*)")
_DATE = re.compile(r"\d+([-./])\d\d?\1\d{4}|\d{4}([-./])\d\d?\2\d|\d/\d\d?/\d")


@dataclass(frozen=True)
class Head:
    """A text's first lines, and their cells."""

    numbers: list[int]
    lines: list[str]
    dialect: Dialect
    rows: list[Row]


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    heading: Heading
    columns: list[Column]
    width: int  # the cells in a usual row, less any empty ones at its end
    head: list[str]  # the lines above the first row
    examples: list[list[str]]  # by column

    def in_turn_with(self, signal: int) -> list[int]:
        """The columns that are filled only where that one is empty, on rows of their own."""
        rows = [at for at, cell in enumerate(self.examples[signal]) if cell]
        return [
            at
            for at, (column, cells) in enumerate(zip(self.columns, self.examples, strict=True))
            if rows and column.role is not Role.MARKER and not any(cells[row] for row in rows)
        ]

    @cached_property
    def last_cell_lengths(self) -> tuple[int, int]:
        lengths = list(map(len, self.examples[-1]))
        return min(lengths), max(lengths)


def read_head(path: Path | str, batches: Batches) -> Head:
    every = chain.from_iterable(zip(each.numbers, each.lines, strict=True) for each in batches())
    numbered = list(islice(every, _HEAD_LINES))
    lines = [line[:_LONGEST] for _, line in numbered]
    dialect = find_dialect(lines)
    rows = dialect.split(["" if is_comment(line) else line for line in lines])
    if max(map(len, rows[-9:]), default=0) > MAX_COLUMNS:
        raise InputError(
            f"{path}: has too many columns, and the limit is {MAX_COLUMNS}; save one sample per "
            "line and one channel per column"
        )
    for at, line in enumerate(lines):
        if (labels := labels_in(line)) and labels != dialect.labels.usual:
            if line[0].isdigit() or set(labels) & set(dialect.labels.usual):
                is_whole = all(map(is_value, rows[at][:2]))
                rows[at] = rows[at] if is_whole else dialect.labels.cells(line, False) or rows[at]
            elif dialect.labels.usual:  # another quantity, on a line of its own
                rows[at] = []
    return Head([number for number, _ in numbered], lines, dialect, rows)


def find_layout(path: Path | str, first: Head, stated: Heading) -> Layout:
    head, dialect, rows = first.lines, first.dialect, first.rows
    shapes = Counter(tuple(map(_is_sample, row)) for row in rows if any(map(is_value, row)))
    if not shapes:
        raise InputError(f"{path}: holds no rows of numbers; name a recording")
    # A preamble can outnumber a short table, but its rows are mostly words.
    shape = max(shapes, key=lambda each: shapes[each] * (1 if each[0] and each[-1] else 0.5))
    earliest = next((each for each, count in shapes.items() if count > 20), shape)
    shape = earliest if earliest == shape[: len(earliest)] else shape  # a column was added later
    fitting = [at for at, row in enumerate(rows) if _fits(row, shape)]
    start = _first_row(head, rows, fitting)
    table = [rows[at] for at in fitting if at >= start]
    heading = stated.over(read_preamble(head[:start], table, dialect, len(shape)))
    if len(shape) > 1 and any(_SPLIT_RATE.match("\n".join(["", *row])) for row in rows[:start]):
        raise InputError(f"{path}: its decimal commas have become separators; export it again")
    if fitting[0] < start - 1 and not any(heading.names.values()):
        dialect.doubt = f"lines 1 to {start} are taken as titles, though some hold numbers"
    elif start == 1 and rows[0] and len(rows[0]) != len(shape) and all(map(is_value, rows[0])):
        dialect.doubt = f"line {first.numbers[0]} is not a whole row, and is left out"
    slower = [len(each) for each, count in shapes.items() if count > 4 + len(table) / 50]
    width = max(len(shape), len(heading.names), *slower)  # a channel may fill only some rows
    examples = [[row[at] if at < len(row) else "" for row in table] for at in range(width)]
    columns = describe_columns(heading, examples)
    _refuse_beats(path, columns, heading)
    return Layout(dialect, heading, columns, len(shape), head[:start], examples)


def _is_sample(cell: str) -> bool:
    return is_value(cell) or (cell != "" and is_gap(cell))


def _fits(row: Row, shape: tuple[bool, ...]) -> bool:
    if not any(map(is_value, row)):
        return bool(row) and all(map(is_gap, row)) and "-" not in "".join(row)  # "!", but no rule
    needed = (cell for cell, is_needed in zip(row, shape, strict=False) if is_needed)
    return len(row) >= len(shape) and all(is_value(cell) or is_gap(cell) for cell in needed)


def _first_row(head: list[str], rows: list[Row], fitting: list[int]) -> int:
    start, timeless = fitting[0], _timeless(rows[: fitting[:8][-1] + 1])
    # A lone number among the titles, or a setting for each channel, is not where the table starts.
    for index, following in pairwise(fitting[:8]):
        between = (rows[at] for at in range(index + 1, following) if at not in timeless)
        if any(row and not _is_damaged(row) for row in between):
            start = following
        elif rows[fitting[-1]][0] or not rows[index][0]:
            break
    width = len(rows[start])
    while start:
        is_full = len(above := rows[start - 1]) == width or head[start - 1].endswith(_EMPTY_ENDS)
        if not (start - 1 in timeless or (is_full and _is_damaged(above)) or _is_garbled(above)):
            break
        start -= 1
    if start == 1 and _has_a_sample_of(rows[0], [rows[at] for at in fitting]):
        start = 0
    counts_samples = "/sample" in "".join(head[:start]) and "".join(rows[start]).isdecimal()
    return start + (counts_samples or _numbers_its_columns(rows[start : start + 50]))


def _timeless(rows: list[Row]) -> set[int]:
    """The rows, under a header that begins with the time, that hold all their values but that."""
    found: set[int] = set()
    is_timed = False
    for at, row in enumerate(rows):
        if len(row) == len(rows[-1]) > 1 and not any(map(is_value, row)):
            is_timed = is_named_time(row[0])
        elif is_timed and len(row) == len(rows[-1]) and all(map(is_value, row[1:])):
            found |= set() if is_value(row[0]) or stated_rate([" ".join(row)]) else {at}
        elif row:
            is_timed = False
    return found


def _is_damaged(row: Row) -> bool:
    """Whether a row that does not fit is still more like samples than like a header."""
    return any(map(is_value, row)) and (is_value(row[0]) or all(re.search(r"\d", c) for c in row))


def _is_garbled(row: Row) -> bool:
    """Whether it is numbers with stray characters in them, which no one would write as names."""
    is_spoilt = bool(row) and not all(map(is_value, row)) and not stated_rate([" ".join(row)])
    return is_spoilt and all(_GARBLED.fullmatch(c) and not _DATE.search(c) for c in row)


def _has_a_sample_of(row: Row, table: list[Row]) -> bool:
    """Whether all but its first cell could be the table's, as a setting's value seldom could."""
    if not 1 < len(row) == len(table[0]) or stated_rate([" ".join(row)]):
        return False
    for at, cell in enumerate(row[1:], 1):
        cells = [each[at] for each in table if at < len(each)]
        value, *values = Numbers(cells)([cell, *cells])
        if not any(each <= value for each in values) or not any(each >= value for each in values):
            return False
    return is_value(table[0][0]) and not all(re.fullmatch(r"\d\d?", cell) for cell in row[1:])


def _numbers_its_columns(rows: list[Row]) -> bool:
    """Whether the first row is the 0,1,2 that pandas writes when columns have no names."""
    names = rows[0]
    numbers = names[1:] if names[0] == "" else names
    if len(rows) < 2 or not numbers or numbers != list(map(str, range(len(numbers)))):
        return False
    all_fractions = len(rows) > 20 and all("." in cell for row in rows[1:] for cell in row)
    return names[0] == "" or len(numbers) > 3 or all_fractions


def _refuse_beats(path: Path | str, columns: list[Column], heading: Heading) -> None:
    signals = [column for column in columns if column.role is Role.SIGNAL]
    stems = Counter(re.sub(r"[\d\W_]+", "", column.name) for column in signals)
    named_channels = any(re.search("ch|e[cekx]g|lead", stem, re.IGNORECASE) for stem in stems)
    if max(stems.values(), default=0) > MOST_UNNAMED and not named_channels:
        raise InputError(f"{path}: with {len(columns)} values in each row, it {NOT_A_RECORDING}")
    has_ecg = heading.fs or any(column.unit or is_named_ecg(column.name) for column in signals)
    describes_beats = any(column.role is Role.BEATS for column in columns)
    if describes_beats and not has_ecg and all(column.is_idle for column in signals):
        raise InputError(f"{path}: {NOT_A_RECORDING}")
