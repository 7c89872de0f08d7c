"""The one reader of users' columns of numbers: shape lists, particle loads, detector curves."""

import csv
import difflib
import hashlib
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ensemble.errors import InputError
from ensemble.inputs.text import parse_number, read_lines
from ensemble.units import Array

_DELIMITERS = (";", "\t", ",", "|", " ")
# A spreadsheet's failed cell (#N/A, #DIV/0!, #WERT!) starts like a comment, but is a faulty value.
_HASH = r"#(?!N/?[ADV]\b|[¡¿]?[A-Z][A-Z/0]*[!?])"
_COMMENT = re.compile(rf"""\s*"?({_HASH}#*|%+|//|!|```)""")
_TRAILING_COMMENT = re.compile(f" {_HASH}.*")
_MAX_COLUMNS = 1000
_UNIT = re.compile(r"\s*(\[.*?\]|\(.*?\))")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Columns:
    """Finite columns by name, their labels as written, and each row's line in the file."""

    path: Path
    values: dict[str, Array]
    labels: dict[str, str]
    lines: list[int]

    def __getitem__(self, name: str) -> Array:
        return self.values[name]

    def require(self, holds: bool | np.ndarray, otherwise: str) -> None:
        """Refuse the first row for which a condition fails."""
        if not np.all(holds):
            row = int(np.argmin(holds))
            raise InputError(f"{_place(self.path, row, self.lines[row])}: {otherwise}")


def read_columns(
    path: Path,
    layouts: Sequence[Sequence[str]],
    *,
    optional: Sequence[str] = (),
    spellings: Mapping[str, str] | None = None,
    max_rows: int,
) -> Columns:
    """Read the columns of the first layout that the header holds, and any optional ones.

    `spellings` gives a regular expression for a column's other names, in lower case. With
    a single layout, a file with just those columns, in that order, needs no header.
    """
    numbered = [(n, line) for n, line in enumerate(read_lines(path), 1) if line.strip(' \t,;|"')]
    body = [(n, line) for n, line in numbered if not _COMMENT.match(line)]
    if len(body) > max_rows + 100:
        raise InputError(f"{path} has more than the limit of {max_rows} rows")
    delimiter = max(_DELIMITERS, key=lambda d: sum(_score(text, d) for _, text in body[-200:]))
    split = ((n, _cells(line, delimiter)) for n, line in body)
    rows = list(itertools.dropwhile(lambda row: not _is_data(row[1], len(layouts[0])), split))
    if not rows:
        raise InputError(f"{path} has no rows of numbers; it needs {_describe(layouts)}")
    if len(rows) > max_rows:
        raise InputError(f"{path} has more than the limit of {max_rows} rows")

    above = [(n, line) for n, line in numbered if n < rows[0][0]]
    if len(rows[0][1]) > _MAX_COLUMNS:
        raise InputError(f"{path} has more than the limit of {_MAX_COLUMNS} columns")
    numeric = [
        any(_count_numbers(cells[k : k + 1]) for _, cells in rows[:200])
        for k in range(len(rows[0][1]))
    ]
    places, labels = _find_columns(path, above, delimiter, numeric, layouts, optional, spellings)
    lines = [n for n, _ in rows]
    for row, (line, cells) in enumerate(rows):
        if not max(places.values()) < len(cells) <= len(labels):
            raise InputError(
                f"{_place(path, row, line)}: {len(cells)} values, where {len(labels)} are expected"
            )
    texts = {name: [cells[k] for _, cells in rows] for name, k in places.items()}
    _check_decimal_mark(path, texts, lines, delimiter)
    columns = {name: _numbers(path, name, column, lines) for name, column in texts.items()}
    return Columns(path, columns, {name: labels[k] for name, k in places.items()}, lines)


def _place(path: Path, row: int, line: int) -> str:
    return f"{path}, row {row + 1} (line {line})"


def _describe(layouts: Sequence[Sequence[str]]) -> str:
    return "the columns " + " or ".join(",".join(layout) for layout in layouts)


def _cells(line: str, delimiter: str) -> list[str]:
    line = _TRAILING_COMMENT.sub("", line)
    if delimiter == " ":
        return [cell.strip("\"'") for cell in re.findall(r"\S+(?:\s+[\[(].*?[\])])?", line)]
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str) -> float | None:
    return parse_number(cell.replace(",", "."))


def _count_numbers(cells: list[str]) -> int:
    return sum(_number(cell) is not None for cell in cells)


def _score(line: str, delimiter: str) -> int:
    """High when the delimiter cuts the line into clean numbers."""
    cells = _cells(line, delimiter)
    torn = sum(bool(re.fullmatch(r"[\d.,eE+-]*\d[\s;|][\s\d.,;|eE+-]+", cell)) for cell in cells)
    return _count_numbers(cells) - 2 * torn


def _is_data(cells: list[str], needed: int) -> bool:
    """Whether a row is data, perhaps faulty, and not a title or header."""
    count = _count_numbers(cells)
    if cells and cells[0].startswith("#"):
        return True
    return count > 0 and (_number(cells[0]) is not None or count >= needed or len(cells) == needed)


def _find_columns(
    path: Path,
    above: list[tuple[int, str]],
    delimiter: str,
    numeric: list[bool],
    layouts: Sequence[Sequence[str]],
    optional: Sequence[str],
    spellings: Mapping[str, str] | None,
) -> tuple[dict[str, int], list[str]]:
    """Each column's position, and the labels of all columns, from the lines above the data.

    `numeric` tells, for each cell of the first row, whether its column holds any number.
    """
    known = [*itertools.chain(*layouts), *optional]
    patterns = {name: f"{name}|{(spellings or {}).get(name, name)}" for name in known}
    unmatched: list[str] = []
    for line, text in reversed(above):
        comment = _COMMENT.match(text)
        for mark in (delimiter, ",", " "):
            labels = _cells(text[comment.end() :] if comment else text, mark)
            if len(labels) < len(numeric) or (comment and len(labels) != len(numeric)):
                continue
            words = [re.sub(r"[\s-]+", "_", _UNIT.sub("", c).strip().lower()) for c in labels]
            names = [next((k for k in known if re.fullmatch(patterns[k], w)), "") for w in words]
            layout = next((each for each in layouts if set(each) <= set(names)), None)
            if layout is None:
                unmatched = unmatched or ([] if comment or mark != delimiter else labels)
                continue
            for k in range(len(names)):
                if names.count(names[k]) > 1 and not any(numeric[k : k + 1]):
                    names[k] = ""  # A column of remarks is no rival to one of numbers.
            for name, word in zip(names, words, strict=True):
                if name and names.count(name) > 1:
                    rivals = ", ".join(c for c, n in zip(labels, names, strict=True) if n == name)
                    raise InputError(
                        f"{path}, line {line}: more than one column could be {name} "
                        f"({rivals[:200]}); keep one"
                    )
                if not name and (close := difflib.get_close_matches(word, optional, 1, 0.75)):
                    raise InputError(
                        f"{path}, line {line}: unknown column {word}; did you mean {close[0]}?"
                    )
            return {n: names.index(n) for n in (*layout, *optional) if n in names}, labels
    if len(layouts) == 1 and len(numeric) == len(layouts[0]) != len(unmatched):
        return {name: k for k, name in enumerate(layouts[0])}, list(layouts[0])
    found = f"; found {', '.join(unmatched)[:200]}" if unmatched else ""
    raise InputError(f"{path} needs a header naming {_describe(layouts)}{found}")


def _check_decimal_mark(
    path: Path, texts: dict[str, list[str]], lines: list[int], delimiter: str
) -> None:
    """Commas are decimal marks, unless the file leaves room to think they group thousands."""
    cells = [(row, cell) for column in texts.values() for row, cell in enumerate(column)]
    commas = [(row, cell) for row, cell in cells if "," in cell]
    if not commas:
        return
    mixed = any("." in cell for _, cell in cells)
    if mixed or (delimiter != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in commas)):
        row, cell = commas[0]
        raise InputError(
            f"{_place(path, row, lines[row])}: the comma in {cell!r} is ambiguous; use one "
            "decimal mark throughout, and no thousands separators"
        )


def _numbers(path: Path, name: str, cells: list[str], lines: list[int]) -> Array:
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        value = _number(cell)
        if value is None or not math.isfinite(value):
            fault = "not a number" if value is None else "NaN" if math.isnan(value) else "infinite"
            raise InputError(f"{_place(path, row, lines[row])}: {name} is {fault}: {cell[:40]!r}")
        values[row] = value
    return values


def digest(values: Array) -> str:
    """Names a file by its numbers, whatever its path and however it was saved."""
    return "a file with digest " + hashlib.sha256((values + 0.0).tobytes()).hexdigest()[:16]
