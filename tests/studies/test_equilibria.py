from dataclasses import replace

import numpy as np
import pytest

from tallywatt.errors import InputError
from tallywatt.studies.equilibria import equilibria
from tallywatt.studies.findings import where
from tests.studies.support import hourly


def sunny_homes():
    random = np.random.default_rng(0)
    sun = np.tile(np.clip(np.sin((np.arange(24) - 6) / 12 * np.pi), 0, None), 3)
    return hourly(random.integers(100, 600, (30, 72)) - (np.arange(30) % 3 == 0)[:, None] * 4000 * sun)


def test_all_pairs_play_the_same_games_and_the_new_ones_always_settle(sweep):
    tables = equilibria(sunny_homes(), sweep, games=6, seed=0).tables
    games = tables["equilibria-games"]
    setups = [
        [(row["day"], row["homes"], row["producers"]) for row in where(games, functions=pair)]
        for pair in ("original", "improved", "log-quadratic", "square-root")
    ]
    assert all(setup == setups[0] for setup in setups)
    assert {homes for _, homes, _ in setups[0]} == {10, 20, 30}
    assert all(100 * row["producers"] == row["producer_percent"] * row["homes"] for row in games)
    for row in tables["equilibria"]:
        own = where(games, functions=row["functions"], producer_percent=row["producer_percent"])
        rounds = [game["rounds"] for game in own if game["ending"] == "equilibrium"]
        assert (row["games"], row["equilibria"]) == (6, len(rounds))
        if row["functions"] in ("log-quadratic", "square-root"):
            assert len(rounds) == 6
            assert float(row["mean_rounds"]) == pytest.approx(np.mean(rounds), abs=1e-4)
            assert float(row["mean_self_consumption_gain_kwh"]) > 0
    assert where(games, functions="original", ending="cycle")


def test_more_games_extend_the_same_series_and_another_seed_does_not(sweep, tmp_path):
    def first_games(games, seed):
        fresh = replace(sweep, folder=tmp_path / f"{games}-{seed}")
        return where(equilibria(sunny_homes(), fresh, games, seed).tables["equilibria-games"], game=1)

    assert first_games(1, seed=0) == first_games(2, seed=0) != first_games(1, seed=1)


def test_the_game_needs_a_producer(sweep):
    with pytest.raises(InputError, match="nobody generates"):
        equilibria(hourly([[1], [2]]), sweep, 1, 0)
