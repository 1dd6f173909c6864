"""`tallywatt study`: which market to choose, and the papers' experiments on any community."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tallywatt.cli.console import Terminal, notice, say
from tallywatt.cli.options import DAY, FOLDER, Command, CommunityChoice, community_options, stack
from tallywatt.errors import InputError, MarketError
from tallywatt.studies.extras import INSTALL, is_installed, require

if TYPE_CHECKING:
    from tallywatt.model.community import Community
    from tallywatt.studies.findings import Findings
    from tallywatt.studies.sweep import Sweep

_COALITION_MARKETS = ("central", "coalitions", "negotiation")


@dataclass(frozen=True)
class _Request:
    """The options that every study has."""

    choice: CommunityChoice
    out: Path
    sweep: "Sweep"

    def mechanisms(self, allowed: Sequence[str], usual: Sequence[str] = ()) -> list[str]:
        from tallywatt.inputs.faults import quoted, suggest

        if self.choice.mechanism is None:
            return list(usual or allowed)
        names = list(dict.fromkeys(name.strip() for name in self.choice.mechanism.split(",")))
        for name in names:
            if name not in allowed:
                raise InputError.at(
                    "--mechanism", f"this study has no {quoted(name)}", suggest(name, allowed)
                )
        return names

    def load(self, *unused: str) -> "Community":
        """The homes that are members on any of the days, and no hub. `unused` names flags without effect."""
        from tallywatt.studies.variants import only

        for flag in unused:
            if getattr(self.choice, flag) is not None:
                notice(f"--{flag} has no effect on this study.")
        loaded = replace(self.choice, mechanism="sdr").load()
        return only(
            loaded, [home for home, each in enumerate(loaded.members) if loaded.membership(each).any()]
        )

    def finish(self, community: "Community", findings: "Findings") -> None:
        from tallywatt.inputs.faults import counted
        from tallywatt.studies.output import write_findings

        plots = {}
        if is_installed("matplotlib"):
            from tallywatt.studies.plots.canvas import render

            plots = render(findings, community.name, community.currency)
        else:
            notice(f"There is no plot without matplotlib. {INSTALL}")
        names = write_findings(self.out, findings, plots)
        homes = counted(len(community.members), "home")
        say(f"{community.name}: {homes}, {community.first_day} to {community.last_day}\n\n{findings.text}")
        say(f"\nFiles are in {self.out}: {', '.join(names)}")
        if findings.failures:
            raise MarketError("\n".join(f"left out {failure}" for failure in findings.failures))


def _study_options(*needs: str) -> Callable[[Command], Command]:
    """Add COMMUNITY and the flags of a sweep, and pass them on as `request`. `needs` are modules."""

    def decorate(command: Command) -> Command:
        @stack(
            community_options,
            click.option(
                "--out",
                type=FOLDER,
                default="tallywatt-studies",
                show_default=True,
                metavar="DIR",
                help="Where to write. A run resumes from the checkpoints that it finds there.",
            ),
            click.option(
                "--workers",
                type=click.IntRange(1, 1024),
                metavar="N",
                help="Local processes.  [default: one for each core]",
            ),
            click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
        )
        @functools.wraps(command)
        def with_request(
            choice: CommunityChoice, out: Path, workers: int | None, scheduler: str | None, **others: object
        ) -> None:
            from tallywatt.studies.output import CHECKPOINTS
            from tallywatt.studies.sweep import Sweep

            if workers and scheduler is not None:
                raise click.UsageError("Give --workers or --scheduler, not both.")
            require(*needs, *([] if scheduler is None else ["distributed"]))
            command(_Request(choice, out, Sweep(out / CHECKPOINTS, workers, scheduler, Terminal())), **others)

        return with_request

    return decorate


def _count(flag: str, default: int | None, text: str, least: int = 1) -> Callable[[Command], Command]:
    kind = click.IntRange(least, 10_000)
    return click.option(flag, type=kind, default=default, show_default=True, metavar="N", help=text)


_seed_option = click.option(
    "--seed",
    type=click.IntRange(0, 2**32 - 1),
    default=0,
    show_default=True,
    metavar="N",
    help="For the draws.",
)
_clusters_option = _count("--clusters", None, "Clusters of homes, if not by elbow and silhouette.", 2)
_design_options = stack(
    _count("--homes", None, "Homes in a community, if not 50 or half of all.", 2),
    _count("--repeats", 15, "Communities of each kind."),
    _clusters_option,
    _seed_option,
)


@click.group()
def study() -> None:
    """Compare the markets, or redo the papers' experiments.

    Each study writes tables and plots, and moves no money. Here --mechanism takes a list, as central,sdr.
    """


@study.command()
@_study_options()
def compare(request: _Request) -> None:
    """All seven mechanisms, side by side.

    Shows savings, their spread over members, who is worse off, grid exchange, peak and contracts.
    """
    from tallywatt.model.rules import MECHANISM_NAMES
    from tallywatt.studies.compare import compare

    mechanisms, community = request.mechanisms(MECHANISM_NAMES), request.load()
    request.finish(community, compare(community, request.sweep, mechanisms))


@study.command()
@_study_options("matplotlib")
def gains(request: _Request) -> None:
    """Gains against contracts and against participation."""
    from tallywatt.studies.gains import gains

    mechanisms, community = request.mechanisms(_COALITION_MARKETS), request.load("period")
    request.finish(community, gains(community, request.sweep, mechanisms))


@study.command()
@_study_options("matplotlib")
def merging(request: _Request) -> None:
    """How coalitions form and merge."""
    from tallywatt.studies.merging import merging

    mechanisms, community = request.mechanisms(_COALITION_MARKETS), request.load("period")
    request.finish(community, merging(community, request.sweep, mechanisms))


@study.command()
@_study_options("matplotlib")
@click.option("--generator", metavar="NAME", help="The one to take shares in, if not wind or the only one.")
def sizing(request: _Request, generator: str | None) -> None:
    """Each home's cheapest generator share and battery."""
    from tallywatt.studies.sizing import sizing

    community = request.load("mechanism", "period")
    request.finish(community, sizing(community, request.sweep, generator))


@study.command()
@_study_options("matplotlib", "sklearn")
@_clusters_option
@_seed_option
def clusters(request: _Request, clusters: int | None, seed: int) -> None:
    """Kinds of household, by the shape of their day."""
    from tallywatt.studies.clusters import household_kinds

    community = request.load("mechanism", "period")
    request.finish(community, household_kinds(community, request.sweep, seed, clusters))


@study.command()
@_study_options("matplotlib", "sklearn")
@_design_options
def sample(request: _Request, homes: int | None, repeats: int, clusters: int | None, seed: int) -> None:
    """Gains in stratified samples of the homes."""
    from tallywatt.studies.diversity import Design, sample

    design = Design(request.mechanisms(_COALITION_MARKETS, ["coalitions"]), homes, repeats, clusters, seed)
    community = request.load("period")
    request.finish(community, sample(community, request.sweep, design))


@study.command()
@_study_options("matplotlib", "sklearn")
@_count("--levels", 100, "Diversity factors to try.")
@_design_options
def diversity(
    request: _Request, levels: int, homes: int | None, repeats: int, clusters: int | None, seed: int
) -> None:
    """Gains against the diversity of demand.

    Clears levels x repeats communities, which is 1,500 unless you ask for fewer.
    """
    from tallywatt.studies.diversity import Design, diversity

    design = Design(request.mechanisms(_COALITION_MARKETS, ["coalitions"]), homes, repeats, clusters, seed)
    community = request.load("period")
    request.finish(community, diversity(community, request.sweep, design, levels))


@study.command()
@_study_options("matplotlib")
@click.option("--day", type=DAY, metavar="DATE", help="The day to plot, if not the most balanced one.")
def storage(request: _Request, day: datetime | None) -> None:
    """Trade and storage, apart and together: six cases."""
    from tallywatt.studies.storage import storage

    community = request.load("mechanism")
    request.finish(community, storage(community, request.sweep, day.date() if day else None))


@study.command()
@_study_options("matplotlib")
@_count("--games", 245, "Games for each share of producers.")
@_seed_option
def equilibria(request: _Request, games: int, seed: int) -> None:
    """How often the NRGcoin game settles, for each pair of functions."""
    from tallywatt.studies.equilibria import equilibria

    community = request.load("mechanism", "period")
    request.finish(community, equilibria(community, request.sweep, games, seed))
