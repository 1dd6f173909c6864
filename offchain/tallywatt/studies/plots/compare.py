"""Savings, their spread over homes, and exchange with the grid, for each mechanism."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tallywatt.studies.findings import Row, Tables
from tallywatt.studies.plots.canvas import BLUE, GREY, ORANGE, RED, groups, legend_below, numbers, panels

_GOLDEN_RATIO = 0.618034


def draw(tables: Tables, currency: str) -> dict[str, Figure]:
    rows = tables["compare"]
    figure, ((total, spread), (energy, peak)) = panels("the mechanisms compared", 2, 2)
    savings = numbers(rows, "saving")
    bars = total.barh(range(len(rows)), savings, 0.6, color=[RED if each < 0 else BLUE for each in savings])
    total.bar_label(bars, [f"{each:z,.2f}" for each in savings], padding=3)
    total.use_sticky_edges = bool(savings.min() >= 0)
    total.margins(x=0.2)
    total.set(title="What the community saves", xlabel=f"Against each home alone, {currency}")
    _homes(spread, groups(tables["compare-members"], "mechanism"))
    spread.set(title="What each home saves", xlabel=f"{currency}; a dot is a home, and the bar is the median")
    _both_ways(energy, rows, "imported_kwh", "exported_kwh", "curtailed_kwh")
    energy.set(title="Exchange with the grid", xlabel="kWh")
    _both_ways(peak, rows, "peak_import_kw", "peak_export_kw")
    peak.set(title="Peak exchange", xlabel="kW")
    legend_below(figure, energy)
    for axes in (total, spread, energy, peak):
        axes.set_yticks(range(len(rows)), [str(row["mechanism"]) for row in rows])
        axes.set_ylim(len(rows) - 0.4, -0.6)
        axes.grid(False, axis="y")
    return {"compare": figure}


def _homes(axes: Axes, members: Mapping[str, Sequence[Row]]) -> None:
    axes.axvline(0, color=GREY, linewidth=0.8)
    for place, rows in enumerate(members.values()):
        savings = numbers(rows, "saving")
        heights = place + (np.arange(len(rows)) * _GOLDEN_RATIO % 1 - 0.5) * 0.5
        colours = [RED if each < 0 else BLUE for each in savings.round(2)]
        axes.scatter(savings, heights, 12, colours, alpha=0.6, linewidths=0)
        axes.vlines(np.median(savings), place - 0.35, place + 0.35, "black")


def _both_ways(axes: Axes, rows: Sequence[Row], inward: str, outward: str, spilt: str | None = None) -> None:
    places = np.arange(len(rows))
    axes.barh(places - 0.18, numbers(rows, inward), 0.36, color=BLUE, label="Import")
    axes.barh(places + 0.18, numbers(rows, outward), 0.36, color=ORANGE, label="Export")
    if spilt and numbers(rows, spilt).any():
        axes.barh(
            places + 0.18, numbers(rows, spilt), 0.36, numbers(rows, outward), color=GREY, label="Curtailed"
        )
