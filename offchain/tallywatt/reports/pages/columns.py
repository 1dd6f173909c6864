"""Reading an output folder's CSV files back into whole millionths and Wh."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from tallywatt.errors import InputError
from tallywatt.files import from_text_cell
from tallywatt.model.units import MILLION, WH_PER_KWH

WRITE_AGAIN = "Write the folder again with `tallywatt clear`, `run` or `settle`"

_COUNTS = ("order", "estimated_slots")
_LARGEST = 2**53


def damaged(path: Path, cause: object) -> InputError:
    return InputError.at(path, f"the file is damaged ({' '.join(str(cause).split())[:200]})", WRITE_AGAIN)


def read_columns(
    path: Path, texts: Sequence[str], numbers: Sequence[str], optional: Sequence[str] = ()
) -> pd.DataFrame:
    """NAME_kwh comes back as NAME_wh. An optional column is empty, so zero, where a period lacks it."""
    try:
        table = pd.read_csv(
            path,
            usecols=lambda name: name in (*texts, *numbers, *optional),
            dtype=dict.fromkeys(texts, "object") | dict.fromkeys((*numbers, *optional), "float64"),
            keep_default_na=False,
            na_values={name: [""] for name in (*numbers, *optional)},
            index_col=False,
        )
    except FileNotFoundError:
        raise InputError.at(path, "this file is missing", WRITE_AGAIN) from None
    except ValueError as error:
        raise damaged(path, error) from error
    if missing := [name for name in (*texts, *numbers) if name not in table]:
        raise damaged(path, f"it has no column {', '.join(missing)}")
    columns = {
        name: table[name].map({cell: from_text_cell(cell) for cell in set(table[name])}) for name in texts
    }
    for name in table.columns.difference(list(texts)):
        parts = WH_PER_KWH if name.endswith("_kwh") else 1 if name in _COUNTS else MILLION
        values = np.rint((table[name].fillna(0) if name in optional else table[name]) * parts)
        if len(wrong := np.flatnonzero(~(np.abs(values) < _LARGEST))):
            raise damaged(path, f"line {wrong[0] + 2} has no usable {name}")
        columns[name.replace("_kwh", "_wh")] = pd.Series(values, dtype=np.int64)
    return pd.DataFrame(columns)
