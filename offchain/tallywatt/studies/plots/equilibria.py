"""How often each pair of functions settles, how soon, and to what effect."""

import numpy as np
from matplotlib.figure import Figure

from tallywatt.studies.findings import Tables
from tallywatt.studies.plots.canvas import COLOURS, groups, legend_below, numbers, panels


def draw(tables: Tables, _currency: str) -> dict[str, Figure]:
    figure, (three,) = panels("the load-shifting game under each pair of functions", 1, 3)
    pairs, shares = (groups(tables["equilibria"], key) for key in ("functions", "producer_percent"))
    width, places = 0.8 / len(pairs), np.arange(len(shares))
    for number, ((pair, rows), colour) in enumerate(zip(pairs.items(), COLOURS, strict=False)):
        settled = 100 * numbers(rows, "equilibria") / numbers(rows, "games")
        heights = settled, numbers(rows, "mean_rounds"), numbers(rows, "mean_self_consumption_gain_kwh")
        for axes, height in zip(three, heights, strict=True):
            axes.bar(
                places + (number - (len(pairs) - 1) / 2) * width, height, width, color=colour, label=pair
            )
    titles = {
        "Games that reach an equilibrium": "%",
        "Rounds to reach it": "Mean",
        "Rise in self-consumption, all games": "Mean, kWh a day",
    }
    for axes, (title, unit) in zip(three, titles.items(), strict=True):
        axes.set(title=title, ylabel=unit, xlabel="Homes that produce")
        axes.set_xticks(places, [f"{share}%" for share in shares])
        axes.grid(False, axis="x")
    legend_below(figure, three[0])
    return {"equilibria": figure}
