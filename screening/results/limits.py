"""The steady-state limits that an island breaks, each with its place and its figure."""

from collections.abc import Mapping
from typing import Any

from scenarios.names import Names
from screening.results.plain import HZ_DECIMALS, PERCENT_DECIMALS, PU_DECIMALS, apart_from
from screening.study.options import StoredOptions
from solver.security.results import Violation


def island_reasons(
    violations: Violation, island: Mapping[str, Any], limits: StoredOptions
) -> list[str]:
    """A phrase for each of an island's violations. `island` has the fields of `Island`."""
    return [_reason(kind, island, limits) for kind in violations]


def stored_reasons(details: Mapping[str, Any], names: Names, limits: StoredOptions) -> list[str]:
    """The same for the steady state after an outcome, from its `outcome_json`."""
    bus_number = names.grid.buses.number
    reasons = []
    for stored in details.get("insecure_islands", []):
        island = dict(stored)
        for field in ("vmin_bus", "vmax_bus"):
            island[field] = bus_number[stored[field]]
        island["loading_branch"] = names.branches[stored["loading_branch"]]
        reasons += island_reasons(Violation(stored["violations"]), island, limits)
    return list(dict.fromkeys(reasons))


def _reason(kind: Violation, island: Mapping[str, Any], limits: StoredOptions) -> str:
    """One violation of an island in words, with its figure and the limit that it breaks."""
    match kind:
        case Violation.UNDERVOLTAGE:
            pu = apart_from(limits.vmin, island["vmin_pu"], PU_DECIMALS)
            return f"{pu} pu at bus {island['vmin_bus']} is below {limits.vmin:g}"
        case Violation.OVERVOLTAGE:
            pu = apart_from(limits.vmax, island["vmax_pu"], PU_DECIMALS)
            return f"{pu} pu at bus {island['vmax_bus']} is above {limits.vmax:g}"
        case Violation.OVERLOAD:
            pct = apart_from(limits.max_loading, island["loading_pct"], PERCENT_DECIMALS)
            return f"{island['loading_branch']} is loaded to {pct}%, above {limits.max_loading:g}%"
        case Violation.ROCOF:
            rate = apart_from(limits.max_rocof, island["rocof_hz_s"], HZ_DECIMALS, "+")
            return f"frequency moves at {rate} Hz/s, faster than {limits.max_rocof:g}"
        case Violation.NO_SOLUTION:
            return "the power flow has no solution"
    return "generation cannot back down to the load"
