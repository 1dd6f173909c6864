"""What a study returns: tables for the files and plots, and a few lines for the terminal."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import TypeAlias

from tallywatt.model.units import MILLION

Row: TypeAlias = dict[str, str | int]
"""Cells as they are written. An empty one has no value."""
Tables: TypeAlias = Mapping[str, Sequence[Row]]


@dataclass(frozen=True)
class Findings:
    """The first table has the study's name, and the others begin with it."""

    tables: Tables
    text: str
    failures: tuple[str, ...] = ()
    """Why some of the rows are missing."""

    @property
    def name(self) -> str:
        return next(iter(self.tables))


def fixed(number: float, digits: int) -> str:
    """Never a minus sign before zero."""
    return f"{number:z.{digits}f}"


def percent(part: float, whole: float) -> str:
    return fixed(100 * part / whole, 2) if whole > 0 else ""


def money(millionths: float) -> str:
    """For the terminal. Files get `format_money`."""
    return f"{millionths / MILLION:z,.2f}"


def where(rows: Iterable[Row], **wanted: str | int) -> list[Row]:
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def mean(rows: Iterable[Row], key: str) -> str:
    """Of the cells that are not empty."""
    values = [float(row[key]) for row in rows if row[key] != ""]
    return fixed(fmean(values), 4) if values else ""


def shown(rows: Sequence[Row], columns: Mapping[str, tuple[str, str]]) -> str:
    """Some columns of a table, each given as its heading and a number format, or "" for text."""

    def cell(value: str | int, style: str) -> str:
        return "-" if value == "" else format(float(value), f"z,{style}") if style else str(value)

    padded = []
    for key, (heading, style) in columns.items():
        cells = [*f"\n{heading}".split("\n")[-2:], *(cell(row[key], style) for row in rows)]
        width = max(map(len, cells))
        padded.append([text.rjust(width) if style else text.ljust(width) for text in cells])
    return "\n".join("  ".join(line).rstrip() for line in zip(*padded, strict=True)).strip("\n")
