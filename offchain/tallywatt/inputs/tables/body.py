"""The rows below a header, as columns. Each distinct text is kept, and later parsed, only once."""

import io
import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from itertools import count, dropwhile, islice, zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tallywatt.errors import InputError
from tallywatt.inputs.limits import MAX_CELLS, MAX_COLUMNS, MEGABYTE
from tallywatt.inputs.tables.cells import clean_all
from tallywatt.inputs.tables.numbers import BLANKS, decimal_mark, is_blank, is_number
from tallywatt.inputs.tables.sheet import Sheet
from tallywatt.model.units import Flags, Floats, Ints

LARGE_FILE_BYTES = 2 * MEGABYTE
"""From here on pandas' parser repays the time that it takes to import."""
_CELLS_AT_ONCE = 200_000


@dataclass(frozen=True, eq=False)
class Column:
    """Row `r` holds `texts[codes[r]]`."""

    texts: list[str]
    codes: NDArray[np.signedinteger[Any]]

    def __getitem__(self, row: int) -> str:
        return str(self.texts[self.codes[row]])

    def where(self, test: Callable[[str], object]) -> Flags:
        return np.array([bool(test(text)) for text in self.texts], dtype=bool)[self.codes]

    def sample(self) -> list[str]:
        """Some of the distinct texts that are not blank."""
        return [text for text in self.texts[:: max(1, len(self.texts) // 40)] if not is_blank(text)]


@dataclass(frozen=True, eq=False)
class Body:
    """Each column is in `columns` as text or, in a large file, already in `floats`."""

    lines: Ints
    columns: dict[int, Column]
    floats: dict[int, Floats] = field(default_factory=dict)
    decimal: str | None = None
    """The mark with which `floats` were read."""
    widths: Ints | None = None
    """How many cells each row of delimited text has, where that may vary."""

    def holds_numbers(self, index: int) -> bool:
        if index in self.floats:
            return True
        sample = self.columns[index].sample()
        return 2 * sum(map(is_number, sample)) >= len(sample)

    def filled(self, index: int) -> Flags:
        if index in self.floats:
            return np.asarray(~np.isnan(self.floats[index]))
        return ~self.columns[index].where(is_blank)


def read_body(sheet: Sheet, after: int, width: int, numeric: Collection[int], decimal: str | None) -> Body:
    """The rows after line `after`. Columns in `numeric` are never needed as text."""
    if len(sheet.text) > LARGE_FILE_BYTES:
        head = [cells for line, cells in sheet.head if line > after]
        width = max(width, *map(len, head))
        cells = {index: [row[index] for row in head if index < len(row)] for index in numeric}
        numeric = [i for i, texts in cells.items() if all(is_number(t) or is_blank(t) for t in texts[:10])]
        mark, doubtful = decimal_mark((text for index in numeric for text in cells[index]), sheet.separator)
        for attempt in ((),) if doubtful and not decimal else (numeric, ()):
            if body := _read_quickly(sheet, after, width, attempt, decimal or mark):
                return body
    return _read_row_by_row(sheet, after, width)


def _check_cells(sheet: Sheet, rows: int, width: int) -> None:
    if width > MAX_COLUMNS or rows * width > MAX_CELLS:
        problem = f"has more than the limit of {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells"
        raise InputError.at(sheet.name, problem, "Split it into smaller files")


def _read_quickly(sheet: Sheet, after: int, width: int, numeric: Collection[int], mark: str) -> Body | None:
    """None where the text is not regular enough to be sure of every cell and line number."""
    import pandas as pd

    stream = io.BytesIO(sheet.text)
    start = sum(map(len, islice(stream, after)))
    rows = sheet.text.count(b"\n", start) + (not sheet.text.endswith(b"\n"))
    _check_cells(sheet, rows, width)
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            frame = pd.read_csv(
                stream,
                sep=sheet.separator,
                names=list(range(width)),
                index_col=False,
                dtype={index: "float64" if index in numeric else "category" for index in range(width)},
                decimal=mark,
                na_values={index: list(BLANKS) for index in numeric},
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
            )
    except (ValueError, pd.errors.ParserWarning):
        return None
    floats = {index: frame[index].to_numpy(np.float64) for index in numeric}
    if len(frame) != rows or any(np.isinf(values).any() for values in floats.values()):
        return None
    columns = {
        index: _column(frame[index].cat.categories.tolist(), frame[index].cat.codes.to_numpy())
        for index in range(width)
        if index not in numeric
    }
    body = Body(np.arange(after + 1, after + 1 + rows), columns, floats, mark if floats else None)
    is_filled = np.zeros(rows, dtype=bool)
    for index in range(width):
        is_filled |= body.filled(index)
    has_short_rows = sheet.text.count(sheet.separator.encode(), start) < is_filled.sum() * (width - 1)
    return None if has_short_rows else body


def _column(texts: Sequence[str], codes: NDArray[np.signedinteger[Any]]) -> Column:
    distinct: dict[str, int] = defaultdict(count().__next__)
    recoded = list(map(distinct.__getitem__, clean_all(texts)))
    if len(codes) and codes.min() < 0:  # pandas gives a missing cell the code -1.
        recoded.append(distinct[""])
    return Column(list(distinct), np.array(recoded, dtype=np.int32)[codes])


def _read_row_by_row(sheet: Sheet, after: int, width: int) -> Body:
    rows = (row for row in dropwhile(lambda row: row[0] <= after, sheet.rows()) if row[1])
    distinct: dict[int, dict[str, int]] = defaultdict(lambda: defaultdict(count().__next__))
    codes: dict[int, list[NDArray[np.int32]]] = defaultdict(list)
    lines: list[int] = []
    widths: list[int] = []
    while chunk := list(islice(rows, max(1, _CELLS_AT_ONCE // width))):
        earlier = len(lines)
        lines.extend(line for line, _ in chunk)
        widths.extend(len(cells) for _, cells in chunk)
        width = max(width, *widths[earlier:])
        _check_cells(sheet, len(lines), width)
        padded = zip_longest(range(width), *(cells for _, cells in chunk), fillvalue="")
        for index, (_, *texts) in enumerate(padded):
            if earlier and index not in codes:
                codes[index].append(np.full(earlier, distinct[index][""], dtype=np.int32))
            codes[index].append(np.fromiter(map(distinct[index].__getitem__, texts), np.int32, len(texts)))
    if not lines:
        raise InputError.at(sheet.name, "has no rows below its header", "Export it again")
    columns = {index: _column(list(distinct[index]), np.concatenate(codes[index])) for index in codes}
    return Body(np.array(lines), columns, widths=np.array(widths) if sheet.separator else None)
