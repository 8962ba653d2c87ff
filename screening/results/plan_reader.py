"""Read one plan from a scenario's stored values, with the check of each of its islands."""

from collections.abc import Callable
from typing import Any

import numpy as np

from scenarios.names import Names
from screening.results import effects
from screening.results.data import Island, Plan
from screening.results.limits import island_reasons
from screening.results.plain import (
    plain,
    words,
)
from screening.study.options import StoredOptions
from screening.table.format.cuts import is_opened
from screening.table.format.schema import OF_ISLAND, RECOMMENDED
from solver.grid.equipment import Outage
from solver.islanding.problem.results import INADMISSIBLE, Mark
from solver.security.results import Violation, is_secure

StoredValue = Callable[[str], Any]
"""Gives one plan's value of a variable, by name; NaN if the row does not have that variable."""

_SCORES = (
    "imbalance_mw",
    "noncoherency",
    "relaxed_noncoherency",
    "constrained_imbalance_mw",
    "constrained_noncoherency",
    "load_shed_mw",
    "opf_load_shed_mw",
)
"""The variables that are fields of `Plan`, under the same names."""
_ISLAND_FIELDS = [each.name.removeprefix("island_") for each in OF_ISLAND]


class PlanReader:
    """Reads the plans of one scenario. What they all need is worked out once."""

    def __init__(
        self, row: dict[str, np.ndarray], outage: Outage, names: Names, options: StoredOptions
    ) -> None:
        grid = names.grid
        self._row = row
        self._names = names
        self._options = options
        self._is_closed = grid.branches.in_service.copy()
        self._is_closed[list(outage.branches)] = False
        self._sent_mw = grid.sent_mw(row["vm_pu"], row["va_deg"])
        self._followers = effects.followers(row, names)
        self._load_mw = effects.load_mw(row, names)
        # Older tables count a placeholder for such a unit in its island's capacity.
        runs_without_limit = grid.generators.has_no_limit & ~np.isnan(row["gen_mw"])
        self._unlimited_buses = grid.generators.bus[runs_without_limit]

    def method_plan(self, method_index: int, xi_index: int) -> Plan:
        """The plan of one of the study's methods, at one of its values of ξ."""
        stored = self._values_at("", (method_index, xi_index))
        return self._plan(
            stored,
            cut=self._cut_of(stored("bus_island")),
            method=self._options.method[method_index],
            xi=self._options.xi[xi_index],
            **self._rebalancing(stored),
        )

    def recommended_plan(self, cut: np.ndarray | None = None) -> Plan:
        """The recommendation. Its cut is every branch between its islands, unless one is given."""
        stored = self._values_at(RECOMMENDED, ())
        if cut is None:
            cut = self._cut_of(stored("bus_island"))
        return self._plan(
            stored,
            cut=cut,
            method="recommended",
            xi=None,
            set_points=self._set_points(),
            tripped=effects.recommended_trips(self._row, self._names),
            shed_by_bus_mw=effects.recommended_shedding(self._row, self._names),
        )

    def _values_at(self, prefix: str, index: tuple[int, ...]) -> StoredValue:
        """The function that reads the variables with this prefix, at this index."""
        row = self._row

        def stored(name: str) -> Any:
            return row[prefix + name][index] if prefix + name in row else np.nan

        return stored

    def _cut_of(self, bus_island: np.ndarray) -> np.ndarray:
        """The indices of the closed branches whose ends are in different islands."""
        return np.flatnonzero(is_opened(bus_island, self._is_closed, self._names.grid))

    def _plan(self, stored: StoredValue, cut: np.ndarray, **own_fields: Any) -> Plan:
        """A plan with the fields that every kind has, and `own_fields` for those of its kind."""
        names = self._names
        bus_number = names.grid.buses.number
        bus_island = stored("bus_island")
        marks = Mark(int(stored("marks")))
        admissible = not marks & INADMISSIBLE
        objective = plain(stored("objective"))
        lower_bound = plain(stored("lower_bound"))
        checks = self._checks(stored) if self._options.verify != "none" else []
        reasons = [
            f"island {number}: {reason}"
            for number, check in enumerate(checks, 1)
            for reason in check.reasons
        ]
        return Plan(
            cut=[names.branches[branch] for branch in cut],
            cut_flows_mw=self._sent_mw[cut].tolist(),
            islands=[bus_number[bus_island == k].tolist() for k in range(bus_island.max() + 1)],
            objective=objective,
            lower_bound=lower_bound,
            gap=_gap(objective, lower_bound) if admissible else None,
            **{name: plain(stored(name)) for name in _SCORES},
            admissible=admissible,
            marks=words(marks),
            secure=all(check.secure for check in checks) if checks else None,
            reasons=reasons,
            checks=checks,
            parted=effects.parted_buses(bus_island, self._followers, names),
            **own_fields,
        )

    def _checks(self, stored: StoredValue) -> list[Island]:
        """The steady-state check of each of a plan's islands."""
        unlimited_islands = stored("bus_island")[self._unlimited_buses].tolist()
        by_field = (map(plain, stored(each.name)) for each in OF_ISLAND)
        checks = []
        for k, values in enumerate(zip(*by_field, strict=True)):
            island = dict(zip(_ISLAND_FIELDS, values, strict=True))
            if island["loading_branch"] is not None:
                island["loading_branch"] = self._names.branches[island["loading_branch"]]
            if k in unlimited_islands:
                island["capacity_mw"] = None
            violations = Violation(island.pop("violations"))
            reasons = island_reasons(violations, island, self._options)
            checks.append(Island(**island, secure=is_secure(violations), reasons=reasons))
        return checks

    def _rebalancing(self, stored: StoredValue) -> dict[str, Any]:
        """The units that a method's plan trips and the load that it sheds, if it was checked."""
        fields: dict[str, Any] = {}
        is_tripped = stored("tripped") == 1
        if np.any(is_tripped):
            fields["tripped"] = effects.unit_names(is_tripped, self._names)
        shed_mw = stored("island_load_shed_mw")
        if np.any(shed_mw > 0):
            fields["shed_by_bus_mw"] = effects.pro_rata_shedding(
                self._load_mw, stored("bus_island"), shed_mw, self._names
            )
        return fields

    def _set_points(self) -> dict[str, dict[str, float]]:
        """The output and voltage of each unit that runs after the recommended split, by name."""
        p_mw = self._row[RECOMMENDED + "gen_mw"]
        vm_pu = self._row[RECOMMENDED + "gen_vm_pu"]
        unit_names = self._names.generators
        return {
            unit_names[unit]: {"p_mw": plain(p_mw[unit]), "vm_pu": plain(vm_pu[unit])}
            for unit in np.flatnonzero(~np.isnan(p_mw))
        }


def _gap(objective: float | None, lower_bound: float) -> float | None:
    """The relative optimality gap; None for a plan that has no objective."""
    if objective is None:
        return None
    return 1 - lower_bound / objective if objective else 0.0
