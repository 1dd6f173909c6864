"""Gains against contracts and against participation."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tallywatt.studies.findings import Row, Tables
from tallywatt.studies.plots.canvas import BLUE, ORANGE, groups, legend_below, numbers, panels

GAIN = "Gain, % of the greatest possible"
AXES = {"contracts": "Contracts signed", "participation_percent": "Homes taking part, %"}
# Negotiation often lies on top of central, and must show against it.
_LINES = {"central": (ORANGE, "-"), "coalitions": (BLUE, "-"), "negotiation": ("black", ":")}


def draw(tables: Tables, _currency: str) -> dict[str, Figure]:
    curves = {name: [rows] for name, rows in groups(tables["gains"], "mechanism").items()}
    return {"gains": convergence("gains from trade", curves)}


def convergence(title: str, curves: Mapping[str, Sequence[Sequence[Row]]]) -> Figure:
    """One or more curves for each mechanism."""
    figure, (both,) = panels(title, 1, 2)
    for axes, (key, name) in zip(both, AXES.items(), strict=True):
        for mechanism, tables in curves.items():
            colour, line = _LINES[mechanism]
            width, alpha = (2, 1) if len(tables) == 1 else (1, 0.6)
            for rows in tables:
                points = numbers(rows, key), numbers(rows, "gain_percent")
                named = mechanism if rows is tables[0] else None
                axes.plot(*points, line, color=colour, linewidth=width, alpha=alpha, label=named)
        axes.set(xlabel=name, ylabel=GAIN, xlim=(0, None), ylim=(0, max(axes.get_ylim()[1], 103)))
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    legend_below(figure, both[0])
    return figure
