"""How often the load-shifting game settles under each pair of functions: the NRGcoin paper's Tables 1-2."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from tallywatt.errors import InputError
from tallywatt.markets.nrgcoin.calibration import PAIRS, calibrate
from tallywatt.model.community import Community
from tallywatt.model.period import PeriodInputs
from tallywatt.model.units import WH_PER_KWH
from tallywatt.planning.game import Load, play
from tallywatt.studies.chance import Chance
from tallywatt.studies.checkpoints import Result
from tallywatt.studies.findings import Findings, Row, fixed, mean, shown, where
from tallywatt.studies.sweep import Sweep
from tallywatt.studies.variants import with_rules

PRODUCER_PERCENTS = (10, 30, 50)
_SIZES = (10, 20, 30, 40, 50, 60, 70)
_RUN_MINUTES = (60, 90, 120)
_LEAST_W, _MOST_W = 400, 2000


class Game(NamedTuple):
    """One community and day, which all four pairs play from the same start."""

    seed: int
    producer_percent: int
    number: int
    day: date


def equilibria(community: Community, sweep: Sweep, games: int, seed: int) -> Findings:
    """Play `games` random communities for each share of producers."""
    daily = replace(community, period="day")
    days = [date.fromisoformat(inputs.label) for inputs in daily.periods() if inputs.generation_wh.any()]
    if not days:
        remedy = "Give some homes generation, or choose other days"
        raise InputError.at("members", "the game needs producers, and nobody generates anything", remedy)
    cases = [
        Game(seed, share, number, days[Chance(seed, share, number, "day").below(len(days))])
        for share in PRODUCER_PERCENTS
        for number in range(1, games + 1)
    ]
    played = [
        row for result in sweep.run("Playing games", play_game, community, cases) for row in result["rows"]
    ]
    rows = [
        {
            "functions": pair,
            "producer_percent": share,
            **_tally(where(played, functions=pair, producer_percent=share)),
        }
        for pair in PAIRS
        for share in PRODUCER_PERCENTS
    ]
    return Findings({"equilibria": rows, "equilibria-games": played}, _text(played, games))


def play_game(community: Community, game: Game) -> Result:
    chance = Chance(game.seed, game.producer_percent, game.number)
    inputs = _draw(community.inputs_for(game.day, game.day), game, chance)
    loads = [_load(inputs, home, chance) for home in range(len(inputs.members))]
    rows = []
    for pair in PAIRS:
        rules = with_rules(community, "nrgcoin", functions=pair).rules
        outcome = play(calibrate(replace(inputs, rules=rules)), inputs.net_wh, loads)
        rows.append(
            {
                "functions": pair,
                "producer_percent": game.producer_percent,
                "game": game.number,
                "day": inputs.label,
                "homes": len(loads),
                "producers": int(inputs.generation_wh.any(axis=1).sum()),
                "ending": outcome.ending,
                "rounds": outcome.rounds,
                "self_consumption_gain_kwh": fixed(outcome.self_consumption_gain_wh / WH_PER_KWH, 3),
            }
        )
    return {"rows": rows}


def _draw(day: PeriodInputs, game: Game, chance: Chance) -> PeriodInputs:
    """Random homes, of which the game's share get the output of a random real producer, and the rest none."""
    homes = chance.shuffled(range(len(day.members)))[: _SIZES[(game.number - 1) % len(_SIZES)]]
    real = np.flatnonzero(day.generation_wh.any(axis=1))
    generation_wh = np.zeros((len(homes), day.slots), np.int64)
    for place in chance.shuffled(range(len(homes)))[
        : max((len(homes) * game.producer_percent + 50) // 100, 1)
    ]:
        generation_wh[place] = day.generation_wh[real[chance.below(len(real))]]
    return replace(
        day,
        members=tuple(day.members[home] for home in homes),
        demand_wh=day.demand_wh[homes],
        generation_wh=generation_wh,
        estimated=day.estimated[homes],
    )


def _load(inputs: PeriodInputs, home: int, chance: Chance) -> Load:
    """A generated appliance, which may start at any time."""
    slots = _RUN_MINUTES[chance.below(len(_RUN_MINUTES))] // inputs.slot_minutes
    watts = [_LEAST_W + chance.below(_MOST_W - _LEAST_W + 1) for _ in range(slots)]
    shape_wh = tuple(power * inputs.slot_minutes // 60 for power in watts)
    return Load(home, shape_wh, tuple(range(inputs.slots)), chance.below(inputs.slots))


def _tally(played: Sequence[Row]) -> Row:
    """Self-consumption counts every game as it ended, so that all pairs are judged on the same ones."""
    settled = where(played, ending="equilibrium")
    return {
        "games": len(played),
        "equilibria": len(settled),
        "cycles": len(where(played, ending="cycle")),
        "undecided": len(where(played, ending="undecided")),
        "mean_rounds": mean(settled, "rounds"),
        "mean_self_consumption_gain_kwh": mean(played, "self_consumption_gain_kwh"),
    }


def _text(played: Sequence[Row], games: int) -> str:
    columns = {
        "functions": ("Functions", ""),
        **{str(share): (f"{share}%\nproducers", ".0f") for share in PRODUCER_PERCENTS},
        "mean_rounds": ("Mean rounds\nto reach it", ".2f"),
        "mean_self_consumption_gain_kwh": ("More self-\nconsumed, kWh", ".2f"),
    }
    rows: list[Row] = [
        {
            "functions": pair,
            **{
                str(share): len(where(played, functions=pair, producer_percent=share, ending="equilibrium"))
                for share in PRODUCER_PERCENTS
            },
            **_tally(where(played, functions=pair)),
        }
        for pair in PAIRS
    ]
    return f"Games that reached an equilibrium, of {games:,} each:\n\n{shown(rows, columns)}"
