"""Workbooks and JSON as rows of text, so that they are read like any CSV file."""

import io
import json
import warnings
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import zip_longest
from typing import Any

from tallywatt.errors import InputError
from tallywatt.inputs.limits import MAX_DOCUMENT_BYTES
from tallywatt.inputs.tables.stamps import looks_dated
from tallywatt.inputs.tables.unpacking import check_size
from tallywatt.inputs.tables.vocabulary import meaning_of
from tallywatt.json_text import MAX_JSON_DEPTH, is_too_deep

_MAX_SHEET_CELLS = 20_000_000


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value)
        return text + "0" if text[-4:-3] == "." else text  # 1.2340 cannot be taken for a thousand.
    if isinstance(value, datetime):
        return (value + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)


def workbook_rows(name: str, data: bytes) -> dict[str, list[list[str]]]:
    """The rows of each visible sheet, by title. A formula gives the value that was saved with it."""
    import openpyxl

    sheets: dict[str, list[list[str]]] = {}
    cells = 0
    try:
        with warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
                if sheet.sheet_state != "visible":
                    continue
                sheet.reset_dimensions()  # Exporters often state them wrongly.
                rows = sheets[sheet.title] = []
                for row in sheet.iter_rows(values_only=True):
                    rows.append([_cell_text(value) for value in row])
                    cells += len(row) + 1
                    if cells > _MAX_SHEET_CELLS:
                        raise ValueError(f"it has more than the limit of {_MAX_SHEET_CELLS:,} cells")
    except Exception as error:  # openpyxl has no error type of its own for a damaged file.
        raise InputError.at(name, f"cannot be read as a workbook ({error})", "Save it as CSV") from error
    return {title: rows for title, rows in sheets.items() if any(map(any, rows))}


def check_json(name: object, data: bytes) -> None:
    check_size(name, len(data), MAX_DOCUMENT_BYTES)
    if is_too_deep(data):
        problem = f"is JSON nested beyond the limit of {MAX_JSON_DEPTH} levels"
        raise InputError.at(name, problem, "Check that it is the right file")


def json_rows(name: str, data: bytes) -> list[list[str]]:
    """A header and rows, from records at any depth, columns, rows, or one record on each line."""
    check_json(name, data)
    try:
        document = _parse_json(data.decode())
        if isinstance(document, dict) and _is_list_of(document.get("data"), list) and "columns" in document:
            document = [list(document["columns"]), *document["data"]]
        if _is_list_of(document, list):
            return [[_cell_text(value) for value in row] for row in document]
        records = list(_records(document, {}))
    except json.JSONDecodeError as error:
        place = f"{name}, line {error.lineno}"
        raise InputError.at(place, f"is not valid JSON ({error.msg})", "Export it again") from error
    except (ValueError, TypeError) as error:
        raise InputError.at(name, "is JSON that holds no table", "Give a list of records") from error
    header = list(dict.fromkeys(key for record in records for key in record))
    if len(header) * len(records) > _MAX_SHEET_CELLS:
        raise InputError.at(name, f"has more than the limit of {_MAX_SHEET_CELLS:,} cells", "Save it as CSV")
    return [header, *([_cell_text(record.get(key)) for key in header] for record in records)]


def _parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        return [json.loads(line) for line in text.split("\n") if line.strip()]


def _is_list_of(value: object, kind: type) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, kind) for item in value)


def _records(node: Any, inherited: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The innermost records, each with what its parents say about it, such as the meter and the unit."""
    if isinstance(node, list):
        for item in node:
            yield from _records(item, inherited)
        return
    if not isinstance(node, dict):
        raise TypeError
    if node and all(map(looks_dated, node)):
        for stamp, value in node.items():
            yield inherited | {"time": stamp} | (value if isinstance(value, dict) else {"value": value})
        return
    fields = dict(_flattened(node))
    tables = {key: value for key, value in fields.items() if _is_list_of(value, dict)}
    columns = {key: value for key, value in fields.items() if isinstance(value, list) and len(value) > 1}
    own = {key: value for key, value in fields.items() if not isinstance(value, list)}
    # A parent's dates and numbers describe the whole export; only a day or an identifier belongs to each row.
    context = inherited | {key: value for key, value in own.items() if _describes_rows(key, value)}
    if tables:
        label = "series" if any(meaning_of(name).says_something for name in tables) else "member"
        for key, table in tables.items():
            yield from _records(table, ({label: key} if len(tables) > 1 else {}) | context)
    elif len(columns) > 1:
        yield from (context | dict(zip(columns, row, strict=True)) for row in zip_longest(*columns.values()))
    else:
        yield inherited | own


def _describes_rows(key: str, value: object) -> bool:
    if key.lower() in ("date", "day", "id", "member", "meter") or key.lower().endswith("_id"):
        return True
    return isinstance(value, str) and not looks_dated(value) and not value.isdigit()


def _flattened(node: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        if _is_list_of(value, list) and all(len(pair) == 2 for pair in value):
            yield prefix + key, [{"time": time, "value": number} for time, number in value]
        elif not isinstance(value, dict):
            yield prefix + key, value
        elif value and all(map(looks_dated, value)):
            yield prefix + key, [value]
        else:
            wraps_table = any(isinstance(inner, list | dict) for inner in value.values())
            is_wrapper = wraps_table and sum(isinstance(inner, dict) for inner in node.values()) == 1
            yield from _flattened(value, prefix if is_wrapper else f"{prefix}{key} ")
