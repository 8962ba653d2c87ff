"""The switching orders of given cuts, and how they join an answer."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from screening.results.cascades import read_cascade_remedy
from screening.results.data import AnswerData, CascadeRemedy, Outcome, Plan, Remedy
from screening.results.interpret import Interpreter
from screening.results.outcomes import read_outcome
from screening.results.stored_events import read_remedy
from screening.study.dynamics import make_dynamics
from screening.table.format.cascade_rows import remedy_details
from screening.table.format.event_rows import outcome_values, remedy_values
from screening.table.format.outcome_details import sequel_details
from solver.dynamics.results import SimulationResult
from solver.remedy.results import CorrectiveAction


@dataclass(frozen=True)
class SchemeOrders:
    """The switching orders that given cuts have in one scenario.

    Tables store this as JSON, so give any new field in it a default.
    """

    plan: Plan | None = None
    remedies: dict[int, Remedy] = field(default_factory=dict)
    """The remedy that a cut gives for an event, by the event's index in the answer."""
    outcomes: dict[int, Outcome] = field(default_factory=dict)
    """The outcome of the user's own cut in each event, by the same index."""
    cascade: CascadeRemedy | None = None
    """The order with which a cut stops the scenario's cascade."""

    def to_json(self) -> str:
        """The text that a table stores, which is empty if there are no orders."""
        if self == SchemeOrders():
            return ""
        return json.dumps(asdict(self), separators=(",", ":"))

    @staticmethod
    def from_json(text: str) -> "SchemeOrders":
        """The orders that `to_json` wrote."""
        return _adapter().validate_json(text) if text else SchemeOrders()


@cache
def _adapter() -> TypeAdapter[SchemeOrders]:
    """The JSON parser. It is slow to build, so it is built once, on first use."""
    return TypeAdapter(SchemeOrders)


def with_schemes(answer: AnswerData, orders: SchemeOrders, interpreter: Interpreter) -> AnswerData:
    """The answer with the orders of the given cuts, in itself and in its events."""
    events = [
        replace(event, scheme=orders.remedies.get(index), own_cut=orders.outcomes.get(index))
        for index, event in enumerate(answer.events)
    ]
    cascade = replace(answer.cascade, scheme=orders.cascade) if answer.cascade else None
    answer = replace(answer, scheme=orders.plan, events=events, cascade=cascade)
    return interpreter.with_bus_names(answer)


def as_outcome(
    outcome: SimulationResult, interpreter: Interpreter, sequel: Mapping[str, Any]
) -> Outcome:
    """A simulation's result as an `Outcome`, rounded just as a stored one is."""
    names = interpreter.names
    dynamics = make_dynamics(interpreter.options, names.grid)
    return read_outcome(outcome_values(outcome, names.grid, sequel), names, dynamics)


def as_scheme_remedy(remedy: CorrectiveAction, name: str, interpreter: Interpreter) -> Remedy:
    """The solver's remedy as the `Remedy` of the scheme with this name."""
    names = interpreter.names
    sequel = sequel_details(remedy)
    outcome = as_outcome(remedy.outcome, interpreter, sequel)
    row = {key: np.asarray(value) for key, value in remedy_values(remedy, names.grid).items()}
    return replace(read_remedy(row, (), outcome, sequel, names, interpreter.options), name=name)


def as_cascade_scheme(
    remedy: CorrectiveAction, name: str, interpreter: Interpreter
) -> CascadeRemedy:
    """The solver's order against a cascade, as that of the scheme with this name."""
    details = remedy_details(remedy, interpreter.names.grid)
    return replace(read_cascade_remedy(details, interpreter.names, interpreter.options), name=name)
