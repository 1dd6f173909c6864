"""Kinds of household, by the shape of their usual day: Appendix B and Figure 9 of the coalition paper."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tallywatt.errors import InputError
from tallywatt.model.community import Community
from tallywatt.model.units import WH_PER_KWH, Floats, Ints
from tallywatt.progress import Progress
from tallywatt.studies.checkpoints import Result
from tallywatt.studies.findings import Findings, Row, fixed, percent, shown
from tallywatt.studies.sweep import Sweep
from tallywatt.studies.variants import clock, local_starts, slots_of_day

_WINTER_MONTHS = (12, 1, 2, 3)
_THURSDAY = 3
_MOST_CLUSTERS = 15
_ROUND_THE_ELBOW = 2
_RESTARTS = 10


@dataclass(frozen=True, eq=False)
class Fit:
    """K-means for one number of clusters. Labels count from 0, the largest cluster first."""

    labels: list[int]
    inertia: float
    silhouette: float


@dataclass(frozen=True, eq=False)
class Clustering:
    """Every number of clusters that was tried, and the choice among them."""

    day_wh: Floats
    """Each home's usual day."""
    fits: dict[int, Fit]
    elbow: int
    chosen: int

    @property
    def labels(self) -> Ints:
        return np.array(self.fits[self.chosen].labels, np.int64)


def usual_days(community: Community, progress: Progress) -> Floats:
    """Homes x slots of the local day: mean demand from Monday to Thursday, December to March."""
    starts, places = local_starts(community), slots_of_day(community)
    is_usual = np.asarray(starts.month.isin(_WINTER_MONTHS) & (starts.day_of_week <= _THURSDAY))
    if not is_usual.any():
        progress.notice("There is no Monday to Thursday in December to March, so every day is used.")
    days = np.zeros((len(community.members), 24 * 60 // community.slot_minutes))
    for day, member, demand_wh in zip(days, community.members, community.demand_wh, strict=True):
        present = community.membership(member)
        used = present & is_usual if (present & is_usual).any() else present
        day += np.bincount(places[used], demand_wh[used], len(day))
        day /= np.maximum(np.bincount(places[used], minlength=len(day)), 1)
    return days


def cluster(community: Community, sweep: Sweep, seed: int, wanted: int | None) -> Clustering:
    """Unless a number is wanted, take the best silhouette within two clusters of the elbow."""
    day_wh = usual_days(community, sweep.progress)
    totals = day_wh.sum(axis=1, keepdims=True)
    shapes = np.divide(day_wh, totals, out=np.zeros_like(day_wh), where=totals > 0)
    most = len(np.unique(shapes.round(9), axis=0)) - 1
    if most < 2:
        remedy = "Use a community with more homes"
        raise InputError.at("members", "clustering needs three homes whose days differ in shape", remedy)
    if wanted and wanted > most:
        raise InputError.at("--clusters", f"these homes allow at most {most}", "Ask for fewer")
    counts = range(2, min(max(_MOST_CLUSTERS, wanted or 0), most) + 1)
    results = sweep.run("Clustering", k_means, (shapes, seed), counts)
    fits = {count: Fit(**result) for count, result in zip(counts, results, strict=True)}
    elbow = _elbow({count: fit.inertia for count, fit in fits.items()})
    near = (count for count in fits if abs(count - elbow) <= _ROUND_THE_ELBOW)
    return Clustering(day_wh, fits, elbow, wanted or max(near, key=lambda count: fits[count].silhouette))


def k_means(shared: tuple[Floats, int], count: int) -> Result:
    """The fields of a Fit."""
    from sklearn.cluster import KMeans
    from sklearn.metrics import silhouette_score
    from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

    shapes, seed = shared
    # With several threads, the order of the sums, and so the result, could vary.
    with threadpool_limits(1):
        model = KMeans(count, n_init=_RESTARTS, random_state=seed).fit(shapes)
        silhouette = silhouette_score(shapes, model.labels_)
    found = model.labels_.tolist()
    order = sorted(set(found), key=lambda label: (-found.count(label), found.index(label)))
    labels = [order.index(label) for label in found]
    return {"labels": labels, "inertia": float(model.inertia_), "silhouette": float(silhouette)}


def _elbow(inertias: dict[int, float]) -> int:
    """Where the curve lies farthest below the straight line between its ends."""
    values = np.array(list(inertias.values()))
    return list(inertias)[int((np.linspace(values[0], values[-1], len(values)) - values).argmax())]


def household_kinds(community: Community, sweep: Sweep, seed: int, wanted: int | None) -> Findings:
    """Each home's cluster, the elbow and silhouette curves, and each cluster's day."""
    found = cluster(community, sweep, seed, wanted)
    members: list[Row] = [
        {"member": member.name, "cluster": int(label) + 1}
        for member, label in zip(community.members, found.labels, strict=True)
    ]
    scores: list[Row] = [
        {
            "clusters": count,
            "inertia": fixed(fit.inertia, 6),
            "silhouette": fixed(fit.silhouette, 4),
            "is_elbow": int(count == found.elbow),
            "is_chosen": int(count == found.chosen),
        }
        for count, fit in found.fits.items()
    ]
    days = [found.day_wh[found.labels == label] for label in range(found.labels.max() + 1)]
    profiles = [row for n, day in enumerate(days, 1) for row in _profile(n, day, community.slot_minutes)]
    text = (
        f"The elbow is at {found.elbow} clusters. {found.chosen} are used, with a silhouette of "
        f"{found.fits[found.chosen].silhouette:.2f} (1 is wholly distinct, 0 is overlapping)."
    )
    tables = {"clusters": members, "clusters-scores": scores, "clusters-days": profiles}
    return Findings(tables, f"{text}\n\n{_overview(days, community)}")


def _profile(number: int, day_wh: Floats, slot_minutes: int) -> Iterator[Row]:
    for slot, demand_kw in enumerate(day_wh.T * (60 / slot_minutes / WH_PER_KWH)):
        yield {
            "cluster": number,
            "homes": len(day_wh),
            "time": clock(slot, slot_minutes),
            "mean_kw": fixed(demand_kw.mean(), 4),
            "deviation_kw": fixed(demand_kw.std(), 4),
        }


def _overview(days: list[Floats], community: Community) -> str:
    rows: list[Row] = [
        {
            "cluster": number,
            "homes": len(day_wh),
            "percent": percent(len(day_wh), len(community.members)),
            "kwh": fixed(day_wh.sum() / len(day_wh) / WH_PER_KWH, 1),
            "peak": clock(int(day_wh.sum(axis=0).argmax()), community.slot_minutes),
        }
        for number, day_wh in enumerate(days, 1)
    ]
    columns = {
        "cluster": ("Cluster", ""),
        "homes": ("Homes", ".0f"),
        "percent": ("%", ".1f"),
        "kwh": ("kWh a day", ".1f"),
        "peak": ("Peak at", ""),
    }
    return shown(rows, columns)
