"""The gains of each stratified sample."""

from matplotlib.figure import Figure

from tallywatt.studies.findings import Tables
from tallywatt.studies.plots.canvas import groups
from tallywatt.studies.plots.gains import convergence


def draw(tables: Tables, _currency: str) -> dict[str, Figure]:
    markets = groups(tables["sample-gains"], "mechanism")
    curves = {name: list(groups(rows, "sample").values()) for name, rows in markets.items()}
    return {"sample": convergence("gains in stratified samples", curves)}
