"""Three-phase power flow, by power-grid-model."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from power_grid_model import CalculationMethod, ComponentType, LoadGenType, PowerGridModel, initialize_array
from power_grid_model.errors import PowerGridError  # type: ignore[attr-defined]

from tallywatt.errors import InputError
from tallywatt.grid.reduction import Network
from tallywatt.model.feeder import TERMINALS
from tallywatt.model.units import Flags, Floats

# A hundredth of the step in which limits are compared, and well above the rounding noise that links cause.
_TOLERANCE_PU = 1e-6
_MAX_ITERATIONS = 100
# Slots are solved independently, so threads change no result; they pay only on long batches.
_SLOTS_WORTH_THREADS = 128

# For each kind with a limit: (flow in a phase, rating, phases that share the rating).
_LINE_LIMITS = (("i_from", "i_n", 1), ("i_to", "i_n", 1))
_TRANSFORMER_LIMITS = (("s_from", "sn", 3), ("s_to", "sn", 3))
_LIMITS = {
    "line": _LINE_LIMITS,
    "asym_line": _LINE_LIMITS,
    "transformer": _TRANSFORMER_LIMITS,
    "three_winding_transformer": tuple((f"s_{side}", f"sn_{side}", 3) for side in (1, 2, 3)),
}


@dataclass(frozen=True, eq=False)
class Flow:
    """Slots x elements x phases. A slot that did not converge holds no meaningful values."""

    voltage_pu: Floats
    loading: Floats
    """Of each rated branch, as a part of its rating."""
    converged: Flags


class PowerFlow:
    """A network with a load at each of the given buses, built once and solved many times."""

    def __init__(self, network: Network, load_buses: Sequence[str]) -> None:
        rows, names = _components(network, load_buses)
        self._input = {kind: _as_array(kind, items) for kind, items in rows.items()}
        self._rated = {
            kind: rated
            for kind, limits in _LIMITS.items()
            if kind in rows and len(rated := np.flatnonzero(self._input[kind][limits[0][1]] > 0))
        }
        self.buses = [bus.name for bus in network.buses]
        self.branches = [(kind, names[kind][index]) for kind, rated in self._rated.items() for index in rated]
        """The kind and name of each branch that has a rating."""
        self._outputs: Any = {"node": ["u_pu"]} | {
            kind: [flow for flow, _, _ in _LIMITS[kind]] for kind in self._rated
        }
        self._loads = _as_array("asym_load", [{"id": load["id"]} for load in rows["asym_load"]], "update")
        try:
            self._model = PowerGridModel(self._input)
            self._model.calculate_power_flow(symmetric=False, calculation_method=CalculationMethod.linear)
        except PowerGridError as error:
            problem = f"has no power flow even without load: {str(error).strip().splitlines()[0]}"
            raise InputError.at("grid.feeder", problem, "Check its impedances and its earthing") from error

    def solve(self, active_w: Floats, reactive_var: Floats) -> Flow:
        """The flow for powers drawn, given as slots x load buses x phases."""
        slots = len(active_w)
        output, failed = self._calculate(active_w, reactive_var)
        voltage = output["node"]["u_pu"].reshape(slots, -1, 3)
        converged = np.isfinite(voltage).all(axis=(1, 2))
        converged[failed] = False
        loadings = [np.empty((slots, 0, 3))]
        for kind, rated in self._rated.items():
            sides = [
                output[kind][flow].reshape(slots, -1, 3)[:, rated]
                * phases
                / self._input[kind][rating][rated, None]
                for flow, rating, phases in _LIMITS[kind]
            ]
            loadings.append(np.max(sides, axis=0))
        return Flow(voltage, np.concatenate(loadings, axis=1), converged)

    def _calculate(self, active_w: Floats, reactive_var: Floats) -> tuple[Any, list[int]]:
        """The model's output, and the slots in which it gave up."""
        calculate: Any = partial(
            self._model.calculate_power_flow,
            symmetric=False,
            error_tolerance=_TOLERANCE_PU,
            max_iterations=_MAX_ITERATIONS,
            calculation_method=CalculationMethod.iterative_current,
            output_component_types=self._outputs,
            decode_error=False,
        )
        if len(active_w) == 1:
            # A batch copies the model first, which costs more than one slot's flow.
            self._loads["p_specified"], self._loads["q_specified"] = active_w[0], reactive_var[0]
            self._model.update(update_data={ComponentType.asym_load: self._loads})
            with suppress(PowerGridError):
                return calculate(), []
        output = calculate(
            update_data={"asym_load": {"p_specified": active_w, "q_specified": reactive_var}},
            threading=0 if len(active_w) >= _SLOTS_WORTH_THREADS else -1,
            continue_on_batch_error=True,
        )
        error = self._model.batch_error
        return output, [] if error is None else error.failed_scenarios.tolist()


def _components(
    network: Network, load_buses: Sequence[str]
) -> tuple[dict[str, list[dict[str, Any]]], dict[str, list[str]]]:
    """The attributes and the names of the components of each kind."""
    node = {bus.name: index for index, bus in enumerate(network.buses)}
    items: list[tuple[str, str, dict[str, Any]]] = [
        ("node", bus.name, {"u_rated": bus.rated_v}) for bus in network.buses
    ]
    for section in network.sections:
        ends = {"from_node": node[section.ends[0]], "to_node": node[section.ends[1]]}
        constants = section.cable.model_dump(exclude={"rating_a"})
        state = {"from_status": 1, "to_status": 1, "i_n": section.cable.rating_a or np.nan}
        items.append(("line", section.name, ends | constants | state))
    for device in network.devices:
        ends = {key: node[bus] for key, bus in zip(TERMINALS[device.kind], device.buses, strict=True)}
        items.append((device.kind, device.name, ends | device.attributes))
    load = {"status": 1, "type": LoadGenType.const_power, "p_specified": 0.0, "q_specified": 0.0}
    items += [("asym_load", bus, load | {"node": node[bus]}) for bus in load_buses]
    rows, names = defaultdict(list), defaultdict(list)
    for identifier, (kind, name, attributes) in enumerate(items):
        rows[kind].append(attributes | {"id": identifier})
        names[kind].append(name)
    return rows, names


def _as_array(kind: Any, rows: Sequence[dict[str, Any]], dataset: Any = "input") -> Any:
    array = initialize_array(dataset, kind, len(rows))
    for index, row in enumerate(rows):
        for attribute, value in row.items():
            array[attribute][index] = value
    return array
