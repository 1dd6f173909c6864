"""Gains, and the participation that they need, against the diversity factor."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tallywatt.studies.diversity import THRESHOLDS
from tallywatt.studies.findings import Row, Tables
from tallywatt.studies.plots.canvas import COLOURS, groups, numbers, panels


def draw(tables: Tables, _currency: str) -> dict[str, Figure]:
    markets = groups(tables["diversity"], "mechanism")
    figure, grid = panels("gains against diversity", len(markets), 2, 3.4)
    for (gain, homes), (mechanism, rows) in zip(grid, markets.items(), strict=True):
        _trend(gain, rows, "gain_percent_of_bills", COLOURS[0])
        gain.set(
            title=f"{mechanism}: gain", ylabel="% of the bills alone", ylim=(0, 1.15 * gain.get_ylim()[1])
        )
        for part, colour in zip(THRESHOLDS, COLOURS[1:], strict=False):
            _trend(homes, rows, f"participation_for_{part}", colour, f"{part}% of the gain")
        homes.set(title=f"{mechanism}: participation needed", ylabel="Homes taking part, %", ylim=(0, 120))
        homes.set_yticks(range(0, 101, 20))
        homes.legend(loc="upper center", ncols=len(THRESHOLDS), columnspacing=1)
    figure.supxlabel("Diversity factor. A dot is one community, and the line joins the means of each level.")
    return {"diversity": figure}


def _trend(axes: Axes, rows: Sequence[Row], key: str, colour: str, name: str | None = None) -> None:
    known = [row for row in rows if row[key] != ""]
    levels = groups(known, "target").values()
    axes.scatter(
        numbers(known, "diversity_factor"), numbers(known, key), 10, colour, alpha=0.35, linewidths=0
    )
    means = ([np.mean(numbers(level, column)) for level in levels] for column in ("diversity_factor", key))
    axes.plot(*means, color=colour, linewidth=2, label=name)
