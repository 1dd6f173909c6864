"""The look that all plots share, and turning figures into PNG."""

import io
import warnings
from collections.abc import Sequence
from importlib import import_module

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, ScalarFormatter

from tallywatt.model.units import Floats
from tallywatt.studies.findings import Findings, Row

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = BLUE, ORANGE, GREEN, RED, PINK, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#9A9A9A"

_LONGEST_NAME = 48
_STYLE = {
    # Otherwise a name or a currency with dollar signs would be read as a formula.
    "text.parse_math": False,
    "font.size": 9.5,
    "figure.titlesize": 12,
    "figure.titleweight": "bold",
    "figure.labelsize": 9.5,
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.08,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "savefig.dpi": 130,
}


def render(findings: Findings, community: str, currency: str) -> dict[str, bytes]:
    """The study's plots by name. A user's own matplotlib settings do not apply."""
    images = {}
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        for name, figure in (
            import_module(f"{__package__}.{findings.name}").draw(findings.tables, label(currency)).items()
        ):
            figure.suptitle(f"{label(community)}: {figure.get_suptitle()}")
            _group_thousands(figure)
            image = io.BytesIO()
            figure.savefig(image, format="png", metadata={"Software": None})
            images[name] = image.getvalue()
    return images


def _group_thousands(figure: Figure) -> None:
    """As in the labels on the bars. The longer numbers need fewer ticks."""
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        low, high = sorted(axis.get_view_interval())
        if isinstance(axis.get_major_formatter(), ScalarFormatter) and high - low >= 1000:
            locator = AutoLocator()
            locator.set_params(nbins=6)
            axis.set_major_locator(locator)
            axis.set_major_formatter("{x:,.0f}")


def label(name: object) -> str:
    """A user's text on one short line."""
    text = "".join(char if char.isprintable() else " " for char in str(name))
    return text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 1]}…"


def panels(title: str, rows: int, columns: int, height: float = 3.6) -> tuple[Figure, list[list[Axes]]]:
    figure = Figure(figsize=(11, 0.7 + rows * height), layout="constrained")
    figure.suptitle(title)
    return figure, figure.subplots(rows, columns, squeeze=False).tolist()


def legend_below(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels))


def numbers(rows: Sequence[Row], key: str) -> Floats:
    """A column, with NaN for empty cells."""
    return np.array([np.nan if row[key] == "" else float(row[key]) for row in rows])


def groups(rows: Sequence[Row], key: str) -> dict[str, list[Row]]:
    """The rows for each value of a column, in the order of the table."""
    grouped: dict[str, list[Row]] = {}
    for row in rows:
        grouped.setdefault(str(row[key]), []).append(row)
    return grouped


def over_a_day(axes: Axes, rows: Sequence[Row]) -> Floats:
    """Label the x axis with the rows' `time`, and return each slot's middle."""
    ticks = {
        place: str(row["time"])
        for place, row in enumerate(rows)
        if row["time"] in ("00:00", "06:00", "12:00", "18:00")
    }
    axes.set_xticks([*ticks, len(rows)], [*ticks.values(), "24:00"])
    axes.set_xlim(0, len(rows))
    return np.arange(len(rows)) + 0.5
