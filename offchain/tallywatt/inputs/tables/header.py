"""Finding the header of a table of times among titles, export details and rows of units."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import zip_longest

from tallywatt.errors import InputError
from tallywatt.inputs.faults import quoted
from tallywatt.inputs.limits import MAX_DOCUMENT_BYTES
from tallywatt.inputs.tables.cells import is_total
from tallywatt.inputs.tables.numbers import is_blank, is_number
from tallywatt.inputs.tables.sheet import Sheet
from tallywatt.inputs.tables.stamps import looks_dated, parse_stamp
from tallywatt.inputs.tables.unpacking import check_size
from tallywatt.inputs.tables.vocabulary import TIME, meaning_of, words_of


class NoDates(InputError):
    """A sheet is no table of times, which is fine for the cover sheet of a workbook."""


@dataclass(frozen=True)
class Header:
    names: list[str]
    line: int
    last_line: int
    """Of the header's last row; the data follows."""
    preamble: list[str]
    """The cells above it."""
    written: list[str]
    """Its main row, to know it when it is repeated."""


def upright(sheet: Sheet) -> Sheet:
    """The sheet with its dates down the side, if it has them along the top."""
    dated = [(line, cells) for line, cells in sheet.head if any(map(looks_dated, cells[:30]))]
    if len(dated) != 1 or sum(line > dated[0][0] for line, _ in sheet.head) == 0:
        return sheet
    top, (_, *dates) = dated[0]
    below = [cells[1:] for line, cells in sheet.head if line > top]
    is_header = len(set(dates)) > 1 and all(looks_dated(cell) or is_total(cell) for cell in dates if cell)
    if not is_header or not any(map(is_number, below[0])):
        return sheet
    check_size(sheet.name, len(sheet.text), MAX_DOCUMENT_BYTES)
    rows = [cells for line, cells in sheet.rows() if line > top and any(cells)]
    columns = [list(cells) for cells in zip_longest(["time", *dates], *rows, fillvalue="")]
    titles = [cells for line, cells in sheet.head if line < top]
    return replace(
        sheet, text=b"", separator="", cells=titles + columns, row_word="column", first_line=1 - len(titles)
    )


def find_header(sheet: Sheet) -> Header:
    """The fullest row of words just above the first of the dated rows."""
    head = sheet.head
    dated = [next((i for i, cell in enumerate(cells[:30]) if looks_dated(cell)), None) for _, cells in head]
    first = _first_data_row(sheet, dated)
    above = next((row + 1 for row in reversed(range(first)) if dated[row] is not None), 0)
    needed = sum(map(bool, head[first][1])) / 2

    def fitness(row: int) -> tuple[bool, bool, int, int]:
        names = [cell for cell in head[row][1] if cell]
        return len(names) >= needed, len(names) > 1 and _names_time(names), len(names), row

    if above == first:
        raise InputError.at(
            sheet.place(head[first][0]), "has no header above it", "Add a row of column names"
        )
    top = last = max(range(above, first), key=fitness)
    names = head[top][1]
    if top > above and len(set(filter(None, names))) < sum(map(bool, names)):
        names = _joined(head[top - 1][1], names)
    while last + 1 < first and _is_part_of_header(head[last + 1][1]):
        last += 1
        names = _joined(names, head[last][1])
    preamble = [cell for _, cells in head[:top] for cell in cells if cell]
    return Header(names, head[top][0], head[last][0], preamble, head[top][1])


def _names_time(cells: list[str]) -> bool:
    return any(TIME.any_of(words_of(cell)) for cell in cells[:30])


def _first_data_row(sheet: Sheet, dated: list[int | None]) -> int:
    head = sheet.head
    columns = Counter(column for column in dated if column is not None)
    if columns:
        usual = max(reversed(columns), key=columns.__getitem__)
        rows = [row for row, column in enumerate(dated) if column == usual]
        # A dated row above the header, such as "Exported, 2024-06-01", has no header of its own.
        headed = [row for row in rows if row and dated[row - 1] is None and _has_header(head[:row], usual)]
        if headed:
            return headed[0]
    for row in range(1, len(head)):  # Unix times and the like, which only a header tells from numbers.
        names = next((cells for _, cells in reversed(head[:row]) if _names_time(cells)), [])
        if any(
            _names_time([name]) and parse_stamp(cell) for name, cell in zip(names, head[row][1], strict=False)
        ):
            return row
    if columns and (len(rows) > 2 or not sheet.title):
        return rows[0]
    if len(head) == 1:
        raise NoDates.at(sheet.name, "has no rows below its header", "Export it again")
    problem = f"has no dates in its first rows, which begin {quoted(', '.join(head[1][1]))}"
    raise NoDates.at(sheet.name, problem, "Give each row a time such as 2024-06-01T00:30")


def _has_header(rows: list[tuple[int, list[str]]], column: int) -> bool:
    for _, cells in reversed(rows):
        if any(map(looks_dated, cells[:30])):
            break
        if sum(map(bool, cells)) > 1 and _names_time(cells[column : column + 1]):
            return True
    return False


def _is_part_of_header(cells: list[str]) -> bool:
    """A row of units or of further names, as against a row of data with a bad date."""
    if any(is_number(cell) for cell in cells if not is_blank(cell)):
        return False
    return any(meaning_of(cell).says_something for cell in cells)


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """Two header rows as one. A name in the upper row spans the empty cells to its right."""
    names, group = [], ""
    for index in range(max(len(upper), len(lower))):
        above, below = (row[index] if index < len(row) else "" for row in (upper, lower))
        group = above or group
        names.append(f"{group} {below}".strip() if below else above)
    return names
