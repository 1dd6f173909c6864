"""The six cases' costs, and what covers demand through the day."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tallywatt.studies.findings import Row, Tables, where
from tallywatt.studies.plots.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    groups,
    label,
    legend_below,
    numbers,
    over_a_day,
    panels,
)
from tallywatt.studies.storage import DESIGNS

_SOURCES = {
    "own": ("Own generation", ORANGE),
    "battery": ("Battery", GREEN),
    "p2p": ("Neighbours", BLUE),
    "grid": ("Grid", GREY),
}


def draw(tables: Tables, currency: str) -> dict[str, Figure]:
    return {
        "storage": _cases(tables["storage"], currency),
        "storage-mean-day": _mean_day(tables["storage-mean-day"]),
        "storage-homes": _homes(tables["storage-homes"]),
    }


def _cases(rows: Sequence[Row], currency: str) -> Figure:
    figure, ((costs, cover),) = panels("trade and storage, apart and together", 1, 2)
    names, left = [str(row["case"]) for row in rows], np.zeros(len(rows))
    bars = costs.barh(names, numbers(rows, "grid_cost"), 0.6, color=GREY)
    changes = [
        "" if np.isnan(each) or not each else f" ({-each:+.1f}%)"
        for each in numbers(rows, "total_saving_percent")
    ]
    costs.bar_label(
        bars,
        [f"{float(row['grid_cost']):,.2f}{each}" for row, each in zip(rows, changes, strict=True)],
        padding=3,
    )
    costs.margins(x=0.35)
    costs.set(title="Grid cost", xlabel=currency)
    for source, (name, colour) in _SOURCES.items():
        cover.barh(names, numbers(rows, f"{source}_percent"), 0.6, left, color=colour, label=name)
        left += numbers(rows, f"{source}_percent")
    cover.set(title="What covers demand", xlabel="% of demand", xlim=(0, 100))
    for axes in (costs, cover):
        axes.invert_yaxis()
        axes.grid(False, axis="y")
    legend_below(figure, cover)
    return figure


def _mean_day(table: Sequence[Row]) -> Figure:
    figure, (both,) = panels("what covers demand on the mean day", 1, len(DESIGNS))
    for axes, design in zip(both, DESIGNS, strict=True):
        _cover(axes, where(table, case=design))
        axes.set(title=design, xlabel="Local time", ylabel="Demand of all homes, kW")
    legend_below(figure, both[0])
    return figure


def _homes(table: Sequence[Row]) -> Figure:
    homes = groups(table, "member")
    figure, grid = panels(f"what covers demand on {table[0]['day']}", len(homes), len(DESIGNS), 2.0)
    for both, (name, rows) in zip(grid, homes.items(), strict=True):
        for axes, design in zip(both, DESIGNS, strict=True):
            _cover(axes, where(rows, case=design))
            axes.set(title=f"{label(name)}, {design}", ylabel="Demand, kW")
    legend_below(figure, grid[0][0])
    return figure


def _cover(axes: Axes, rows: Sequence[Row]) -> None:
    slots, below = over_a_day(axes, rows), np.zeros(len(rows))
    for source, (name, colour) in _SOURCES.items():
        axes.bar(slots, numbers(rows, f"{source}_kw"), 1, below, color=colour, label=name, linewidth=0)
        below += numbers(rows, f"{source}_kw")
    axes.set_ylim(0, 1.08 * below.max() or 1)
