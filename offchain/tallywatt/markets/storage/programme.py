"""The storage paper's linear programme, stated in Pyomo for one slot. Energy is in kWh.

Losses are the same for every pair, so Eq. 5 replaces the pairwise Eqs. 2-4. Every slot has the same
equations, and `horizon.py` repeats them over a period with each parameter as a time series.
"""

from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, Objective, Param, RangeSet, Var


def slot_programme(
    homes: int, efficiencies: tuple[float, ...], with_hub: bool, delivered: float
) -> ConcreteModel:
    """Battery b stands in home b, except the hub, which is the last."""
    model = ConcreteModel()
    model.homes = RangeSet(0, homes - 1)
    model.batteries = RangeSet(0, len(efficiencies) - 1)
    private = len(efficiencies) - with_hub
    _add_batteries(model, efficiencies)
    _add_homes(model, private)
    _add_network(model, delivered, hub=private if with_hub else None)
    _add_objective(model)
    return model


def _add_parameters(model: ConcreteModel, names: str, *index: RangeSet) -> None:
    for name in names.split():
        model.add_component(name, Param(*index, mutable=True, initialize=0))


def _add_batteries(model: ConcreteModel, efficiencies: tuple[float, ...]) -> None:
    """Eqs. 7-10 and 12: S(t) = S(t-1) + eta C - D / eta, with S, C and D bounded.

    The first slot has no S(t-1), and takes `opening` in its place.
    """
    _add_parameters(model, "opening least_stored most_stored charge_limit discharge_limit", model.batteries)
    model.charge = Var(model.batteries, bounds=lambda m, b: (0, m.charge_limit[b]))
    model.discharge = Var(model.batteries, bounds=lambda m, b: (0, m.discharge_limit[b]))
    model.stored = Var(model.batteries, bounds=lambda m, b: (m.least_stored[b], m.most_stored[b]))
    model.stored_before = Var(model.batteries)
    model.storage = Constraint(model.batteries)
    for b, efficiency in enumerate(efficiencies):
        gained = efficiency * model.charge[b] - model.discharge[b] / efficiency
        model.storage[b] = model.stored[b] - model.stored_before[b] - gained == model.opening[b]


def _add_homes(model: ConcreteModel, private_batteries: int) -> None:
    """Eq. 1: G + D + I - C - X - released = dem - res, where `released` is exported or curtailed."""
    _add_parameters(model, "net_demand import_limit release_limit", model.homes)
    model.imported = Var(model.homes, bounds=lambda m, h: (0, m.import_limit[h]))
    model.released = Var(model.homes, bounds=lambda m, h: (0, m.release_limit[h]))
    model.sent = Var(model.homes, within=NonNegativeReals)
    model.received = Var(model.homes, within=NonNegativeReals)
    model.balance = Constraint(model.homes)
    for h in model.homes:
        supply = model.imported[h] - model.released[h] + model.received[h] - model.sent[h]
        if h < private_batteries:
            supply += model.discharge[h] - model.charge[h]
        model.balance[h] = supply == model.net_demand[h]


def _add_network(model: ConcreteModel, delivered: float, hub: int | None) -> None:
    """Eq. 5: psi x sales = purchases. As in Eq. 12, the hub's flows bear no network loss."""
    _add_parameters(model, "trade_limit")
    model.traded = Var(bounds=(0, model.trade_limit))
    into_hub, out_of_hub = (0, 0) if hub is None else (model.charge[hub], model.discharge[hub])
    model.sales = Constraint(expr=sum(model.sent.values()) - model.traded - into_hub == 0)
    model.purchases = Constraint(
        expr=sum(model.received.values()) - delivered * model.traded - out_of_hub == 0
    )


def _add_objective(model: ConcreteModel) -> None:
    """Eq. 6, with exports, the worth of the closing charge and a tie-break against needless cycling."""
    _add_parameters(model, "import_cost release_cost cycling_cost")
    _add_parameters(model, "stored_cost", model.batteries)
    grid = (
        model.import_cost * model.imported[h] + model.release_cost * model.released[h] for h in model.homes
    )
    batteries = (
        model.stored_cost[b] * model.stored[b] + model.cycling_cost * model.discharge[b]
        for b in model.batteries
    )
    model.cost = Objective(expr=sum(grid) + sum(batteries))
