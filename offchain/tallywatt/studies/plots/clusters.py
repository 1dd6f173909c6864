"""Each cluster's usual day, and the curves by which their number was chosen."""

from collections.abc import Sequence
from itertools import chain

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tallywatt.inputs.faults import counted
from tallywatt.studies.findings import Row, Tables, where
from tallywatt.studies.plots.canvas import BLUE, RED, groups, numbers, over_a_day, panels

_ACROSS = 3


def draw(tables: Tables, _currency: str) -> dict[str, Figure]:
    return {"clusters": _days(tables["clusters-days"]), "clusters-scores": _scores(tables["clusters-scores"])}


def _days(table: Sequence[Row]) -> Figure:
    days = groups(table, "cluster")
    figure, grid = panels("each cluster's usual day", -(-len(days) // _ACROSS), min(len(days), _ACROSS), 2.6)
    cells = list(chain(*grid))
    for axes, (number, rows) in zip(cells, days.items(), strict=False):
        slots, mean, deviation = (
            over_a_day(axes, rows),
            numbers(rows, "mean_kw"),
            numbers(rows, "deviation_kw"),
        )
        axes.fill_between(slots, mean - deviation, mean + deviation, color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(slots, mean, color=BLUE)
        axes.set(title=f"Cluster {number}: {counted(int(rows[0]['homes']), 'home')}", ylim=(0, None))
    for axes in cells[len(days) :]:
        axes.remove()
    figure.supylabel("Demand, kW")
    figure.supxlabel("Local time. The line is the mean of the homes, and the band one standard deviation.")
    return figure


def _scores(rows: Sequence[Row]) -> Figure:
    figure, (both,) = panels("choosing the number of clusters", 1, 2)
    curves = (
        ("inertia", "Inertia (sum of squared distances)", "Elbow", where(rows, is_elbow=1)),
        ("silhouette", "Mean silhouette", "Used", where(rows, is_chosen=1)),
    )
    for axes, (key, name, mark, marked) in zip(both, curves, strict=True):
        axes.plot(numbers(rows, "clusters"), numbers(rows, key), "o-", color=BLUE, markersize=4)
        axes.scatter(
            numbers(marked, "clusters"), numbers(marked, key), 150, "none", edgecolors=RED, label=mark
        )
        axes.set(xlabel="Clusters", ylabel=name)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.legend()
    return figure
