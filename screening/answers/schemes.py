"""The switching orders of given cuts, and how they join an answer."""

import json
from dataclasses import asdict, dataclass, field, replace
from functools import cache

import numpy as np
from pydantic import TypeAdapter

from screening.answers.data import AnswerData, Outcome, Plan, Remedy
from screening.answers.events import read_remedy
from screening.answers.interpret import Interpreter, mentioned
from screening.answers.outcomes import read_outcome
from screening.study.events import make_dynamics
from screening.table.event_rows import outcome_values, remedy_values
from solver.dynamics import results as simulated
from solver.remedy import results as solved


@dataclass(frozen=True)
class Orders:
    """Of one scenario. Tables store this as JSON, so give any new field in it a default."""

    plan: Plan | None = None
    remedies: dict[int, Remedy] = field(default_factory=dict)
    """By the event's position in the answer."""
    outcomes: dict[int, Outcome] = field(default_factory=dict)

    def to_json(self) -> str:
        return json.dumps(asdict(self), separators=(",", ":")) if self != Orders() else ""

    @staticmethod
    def from_json(text: str) -> "Orders":
        return _adapter().validate_json(text) if text else Orders()


@cache
def _adapter() -> TypeAdapter[Orders]:
    return TypeAdapter(Orders)


def with_orders(answer: AnswerData, orders: Orders, interpreter: Interpreter) -> AnswerData:
    events = [
        replace(event, scheme=orders.remedies.get(at), own_cut=orders.outcomes.get(at))
        for at, event in enumerate(answer.events)
    ]
    answer = replace(answer, scheme=orders.plan, events=events)
    return replace(answer, bus_names=interpreter.names.labels(mentioned(answer)))


def as_outcome(outcome: simulated.Outcome, interpreter: Interpreter) -> Outcome:
    names = interpreter.names
    dynamics = make_dynamics(interpreter.options, names.grid.frequency_hz)
    return read_outcome(outcome_values(outcome, names.grid), names, dynamics)


def as_order(remedy: solved.Remedy, name: str, interpreter: Interpreter) -> Remedy:
    names, outcome = interpreter.names, as_outcome(remedy.outcome, interpreter)
    row = {key: np.asarray(value) for key, value in remedy_values(remedy, names.grid).items()}
    return replace(read_remedy(row, (), outcome, names, interpreter.options.delay), name=name)
