"""The best sizes against demand, and what they save."""

from matplotlib.figure import Figure

from tallywatt.studies.findings import Tables
from tallywatt.studies.plots.canvas import BLUE, GREEN, GREY, label, numbers, panels


def draw(tables: Tables, currency: str) -> dict[str, Figure]:
    rows = tables["sizing"]
    _, share_key, *_ = rows[0]
    figure, ((shares, batteries, costs),) = panels("the cheapest equipment for each home", 1, 3)
    sizes = (
        (shares, share_key, f"Share of {label(share_key.removesuffix('_kw'))}", "kW", BLUE),
        (batteries, "battery_kwh", "Battery", "kWh", GREEN),
    )
    for axes, key, title, unit, colour in sizes:
        axes.scatter(numbers(rows, "demand_kwh"), numbers(rows, key), 16, colour, alpha=0.7, linewidths=0)
        axes.set(title=title, xlabel="The home's demand, kWh", ylabel=unit, xlim=(0, None), ylim=(0, None))
    names = {"cost_without": "Neither", "cost_with_share": "Shares", "cost_with_both": "Both"}
    bars = costs.bar(
        list(names.values()), [numbers(rows, key).sum() for key in names], 0.6, color=[GREY, BLUE, GREEN]
    )
    costs.bar_label(bars, fmt="{:,.0f}", padding=2)
    costs.margins(y=0.1)
    costs.set(title="Energy and depreciation, all homes", ylabel=currency)
    costs.grid(False, axis="x")
    return {"sizing": figure}
