"""Each coalition's gain as a band, and the larger coalitions as a tree."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tallywatt.model.units import Floats
from tallywatt.studies.findings import Row, Tables
from tallywatt.studies.plots.canvas import groups, numbers, panels
from tallywatt.studies.plots.gains import AXES, GAIN

_LEAST_PERCENT = 2
_DISK_AREA = 6
_MINOR = "#C8C8C8"
# The strong colours and then their tints, without the greys.
_PALETTE = [colormaps["tab20"](2 * hue + tint) for tint in (0, 1) for hue in range(10) if hue != 7]


class History:
    """One market's coalitions. Those that ever reach _LEAST_PERCENT of the gain have colours."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.rows = rows[
            : 1 + max((place for place, row in enumerate(rows) if row["absorbed_homes"]), default=0)
        ]
        self.gains: dict[str | int, Floats] = {}
        """Each coalition's percentage after every contract, and 0 once it has been absorbed."""
        for place, row in enumerate(self.rows[1:], 1):
            self.gains.setdefault(row["coalition"], np.zeros(len(self.rows)))[place:] = (
                row["gain_percent"] or 0
            )
            if row["absorbed"] in self.gains:
                self.gains[row["absorbed"]][place:] = 0
        self.order = sorted(self.gains, key=lambda name: -np.flatnonzero(self.gains[name]).max(initial=0))
        major = [name for name in self.order if self.gains[name].max() >= _LEAST_PERCENT]
        self.colours = dict(zip(major, cycle(_PALETTE)))


def draw(tables: Tables, _currency: str) -> dict[str, Figure]:
    histories = {name: History(rows) for name, rows in groups(tables["merging"], "mechanism").items()}
    figures = {}
    for name, key in (("merging", "contracts"), ("merging-participation", "participation_percent")):
        figure, (bands, trees) = panels("coalitions forming and merging", 2, len(histories), 3.3)
        for (mechanism, history), band, tree in zip(histories.items(), bands, trees, strict=True):
            steps = numbers(history.rows, key)
            tree.sharex(band)
            _bands(band, history, steps)
            _tree(tree, history, steps)
            band.set(title=mechanism, xlim=(0, 1.1 * max(steps[-1], 1)), ylim=(0, 103))
            tree.set(xlabel=AXES[key], yticks=[])
            tree.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
        bands[0].set_ylabel(f"{GAIN}\n(a band for each coalition)")
        trees[0].set_ylabel(
            f"Coalitions that reach {_LEAST_PERCENT}% of the gain\n(a disk's area is its gain)"
        )
        figures[name] = figure
    return figures


def _bands(axes: Axes, history: History, steps: Floats) -> None:
    if history.order:
        colours = [history.colours.get(name, _MINOR) for name in history.order]
        gains = [history.gains[name] for name in history.order]
        axes.stackplot(steps, gains, colors=colours, edgecolor="white", linewidth=0.3)


def _tree(axes: Axes, history: History, steps: Floats) -> None:
    lanes = {name: lane for lane, name in enumerate(history.colours)}
    for name, lane in lanes.items():
        gains, colour = history.gains[name], history.colours[name]
        alive = np.flatnonzero(gains)
        axes.plot(steps[alive[[0, -1]]], [lane, lane], color=colour)
        merges = [
            at
            for at in alive
            if history.rows[at]["coalition"] == name and history.rows[at]["absorbed"] in lanes
        ]
        marked = sorted({alive[0], *merges, alive[-1]})
        axes.scatter(steps[marked], [lane] * len(marked), gains[marked] * _DISK_AREA, color=colour, alpha=0.7)
        if alive[-1] + 1 < len(steps):
            into = lanes.get(history.rows[alive[-1] + 1]["coalition"], lane)
            axes.plot(steps[alive[-1] : alive[-1] + 2], [lane, into], color=colour, linewidth=0.8)
    axes.margins(y=0.12)
