"""A file's lines, a batch at a time, with one row of the table on each."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from pathlib import Path

from isoline.errors import InputError
from isoline.formats.source import open_text

MAX_LINE = 65_536  # characters, but for lists of samples

_LONGEST_LIST = 1 << 21
_BATCH = 1 << 18
_PLAIN = {code + 0xFEE0: code for code in range(ord("!"), ord("~"))}  # from full-width forms
_PLAIN_SIGNS = str.maketrans("\u2212\u2013", "--", "\ufeff\x00\x1a")
_WIDE_SPACE = re.compile(r"(?<=\d)[\xa0\u202f\u2009](?=\d{3}(?!\d))")
_ITEM = r"(?:[-+.\deE]++|nan|null)"
_LIST = re.compile(rf'(?<![^,;\t|\n])["\[({{]++ *+({_ITEM}(?:[,;| ] *+{_ITEM}){{4,}}+) *+["\])}}]+')
_BARE_LIST = re.compile(rf"([,;\t])({_ITEM}(?!\1)([,;| ]){_ITEM}(?:\3{_ITEM}){{64,}}+)(?=\1|$)")
_WORDS = re.compile(r'$|.*(?:[^\W\deE]|")')
_MOST_CELLS = 64  # beside a list, or in a whole row that is quoted


@dataclass(frozen=True)
class Batch:
    """`unfinished` says that the file ends here, with no line break."""

    numbers: Sequence[int]  # of each line in the file
    lines: list[str]
    unfinished: bool = False


def batches(path: Path) -> Iterator[Batch]:
    with open_text(path) as file:
        number = 1
        while text := file.read(_BATCH) + file.readline(_LONGEST_LIST):
            text = text.translate(_PLAIN | _PLAIN_SIGNS)
            text = text if text.isascii() else _WIDE_SPACE.sub("", text).replace("\xa0", " ")
            lines = _with_whole_cells(text.split("\n")) if '"' in text else text.split("\n")
            numbers: Sequence[int] = range(number, number + len(lines))
            lines = [_BARE_LIST.sub(r"\1[\2]", it) if len(it) > _MOST_CELLS else it for it in lines]
            number, is_cut = numbers[-1], lines[-1] != "" and _rows(lines[-1]) == lines[-1:]
            text = "\n".join(lines)
            # A short list among many lines is a setting.
            if re.search(r'["\[({]', text) and sum(map(len, _LIST.findall(text))) > len(text) / 8:
                listed = [(numbers[at], row) for at, it in enumerate(lines) for row in _rows(it)]
                numbers, lines = [n for n, _ in listed], [row for _, row in listed]
            if len(longest := max(lines, key=len)) > MAX_LINE:
                raise InputError(
                    f"{path}: line {numbers[lines.index(longest)]} is longer than {MAX_LINE:,} "
                    "characters; save one sample per line"
                )
            yield Batch(numbers, lines if lines[-1] else lines[:-1], is_cut)


def _with_whole_cells(lines: list[str]) -> list[str]:
    """Words and lists in quotes may span lines. Any other open quote is a stray."""
    unclosed = [at for at, line in enumerate(lines) if line.count('"') % 2]
    for first, last in pairwise([*unclosed, len(lines)]):
        before, _, after = lines[first].rpartition('"')
        spanned = [after, *lines[first + 1 : last]]
        is_cell = all(map(_WORDS.match, spanned)) or after.startswith("[")
        if lines[first] and last < len(lines) and is_cell:
            lines[first : last + 1] = [" ".join(lines[first : last + 1])] + [""] * (last - first)
        else:
            lines[first] = before + after
    return lines


def _rows(line: str) -> list[str]:
    """A row for each sample that a line's cells list. Its other cells stay on the first."""
    parts = _LIST.split(line)
    others, lists = parts[::2], [re.split("[,;| ]+", part) for part in parts[1::2]]
    mark = "".join(others[1:])[:1].strip(" ") or others[0][-1:]
    blanks = [mark * re.sub('"[^"]*"', "", other).count(mark) for other in others]
    is_a_row = not mark and sum(map(len, lists)) <= _MOST_CELLS
    if not lists or is_a_row or len("".join(blanks)) > _MOST_CELLS:
        return [line]
    return [
        "".join(map(str.__add__, blanks if at else others, [*samples, ""]))
        for at, samples in enumerate(zip_longest(*lists, fillvalue=""))
    ]
