"""The storage paper's programme as printed, with a variable for every pair. Units are kWh and currency.

Its additions are the product's: a home imports at most its demand, and may export at a price above zero.
"""

from collections.abc import Sequence
from itertools import permutations

import numpy as np
import pyomo.environ as pyo

from tallywatt.model.member import Battery
from tallywatt.model.period import PeriodInputs
from tallywatt.model.units import Floats


def pairwise_model(inputs: PeriodInputs, closing_worth: Sequence[float] = ()) -> pyo.ConcreteModel:
    """Pool Hub if the last member is a hub, and otherwise Flexi User."""
    rules, members = inputs.rules.storage_market, inputs.members
    homes = [h for h, member in enumerate(members) if not member.is_hub]
    slots, psi = range(inputs.slots), 1 - rules.loss
    dem, res = inputs.demand_wh / 1000, inputs.generation_wh / 1000
    buy, sell = inputs.import_price / 1e6, inputs.export_price / 1e6
    pairs = list(permutations(homes, 2))

    m = pyo.ConcreteModel()
    m.G = pyo.Var(slots, homes, bounds=lambda _, t, h: (0, dem[h, t]))
    m.E = pyo.Var(slots, homes, bounds=lambda _, t, h: (0, None if sell[t] > 0 else 0))
    for name in "CDIX":
        m.add_component(name, pyo.Var(slots, homes, bounds=(0, None)))
    m.Xp = pyo.Var(slots, pairs, bounds=(0, None if rules.trade else 0))
    m.Ip = pyo.Var(slots, pairs, bounds=(0, None))
    m.S = pyo.Var(
        slots, range(len(members)), bounds=lambda _, t, b: (0, members[b].battery.capacity_wh / 1000)
    )
    m.eq = pyo.ConstraintList()
    for t in slots:
        for h in homes:
            supply = res[h, t] + m.G[t, h] + m.D[t, h] + m.I[t, h]
            m.eq.add(supply >= dem[h, t] + m.C[t, h] + m.X[t, h] + m.E[t, h])  # Eq. 1
            m.eq.add(m.X[t, h] == sum(m.Xp[t, h, p] for p in homes if p != h))  # Eq. 2
            m.eq.add(m.I[t, h] == sum(m.Ip[t, h, p] for p in homes if p != h))  # Eq. 4
        for h, p in pairs:
            m.eq.add(m.Ip[t, h, p] == psi * m.Xp[t, p, h])  # Eq. 3
        m.eq.add(sum(psi * m.X[t, h] for h in homes) == sum(m.I[t, h] for h in homes))  # Eq. 5
    users = {len(homes): homes} if members[-1].is_hub else {h: [h] for h in homes}
    for b, its_users in users.items():
        _add_battery(m, inputs, b, members[b].battery, its_users)
    grid = sum(buy[t] * m.G[t, h] - sell[t] * m.E[t, h] for t in slots for h in homes)  # Eq. 6
    kept = sum(worth * m.S[slots[-1], b] for b, worth in enumerate(closing_worth) if b in users)
    m.cost = pyo.Objective(expr=grid - kept)
    return m


def _add_battery(
    m: pyo.ConcreteModel, inputs: PeriodInputs, b: int, battery: Battery, users: list[int]
) -> None:
    rate, eta = battery.slot_limit_wh(inputs.slot_minutes) / 1000, battery.efficiency_ppm / 1e6
    for t in range(inputs.slots):
        charge, discharge = (sum(flow[t, h] for h in users) for flow in (m.C, m.D))
        m.eq.add(charge <= rate)  # Eq. 8
        m.eq.add(discharge <= rate)  # Eq. 9
        m.eq.add(m.S[t, b] == (m.S[t - 1, b] if t else 0) + eta * charge - discharge / eta)  # Eqs. 10 and 12


def solve(model: pyo.ConcreteModel, method: str = "simplex") -> float:
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model, options={"solver": method}))
    return float(pyo.value(model.cost))


def battery_flows_wh(model: pyo.ConcreteModel, inputs: PeriodInputs) -> Floats:
    """The net flows that give the solution's private batteries their charges."""
    stored = np.array(
        [[model.S[t, b].value for t in range(inputs.slots)] for b in range(len(inputs.members))]
    )
    gained = np.diff(stored, prepend=0) * 1000
    eta = np.array([[member.battery.efficiency_ppm / 1e6] for member in inputs.members])
    return np.where(gained > 0, gained / eta, gained * eta)
