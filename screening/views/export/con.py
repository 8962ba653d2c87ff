"""Schemes and plans as a PSS/E `.con` file. What is shed stands in comments."""

import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from scenarios.con_writer import Contingency, con_lines
from scenarios.names import Names
from screening.errors import InputError
from screening.lookup.lookup import Lookup
from screening.results.data import AnswerData, Plan, Remedy
from screening.results.order import (
    cascade_to_stop,
    leading_response,
    own_plan,
    unnamed_trips,
)
from screening.results.relays import RELAYS_ARE_ASSUMED
from screening.views.common.formatting import capital, verdict
from screening.views.common.output import CONTINGENCIES, check_output, writing
from screening.views.text.caveats import event_fault, remedy_caveats
from screening.views.text.steps import lost_before, objections

_SAFER = "SAFER"
"""Labels the order of the other load state, between two."""
_LEADS = "This is the order to give"
_LEADS_IF_SPLIT = f"{_LEADS}, if the grid is to be split"


def write_con(
    contingencies: Iterable[Contingency], names: Names, out: str | os.PathLike[str]
) -> int:
    """Write the file, whole or not at all. Returns how many contingencies it has."""
    count = 0
    with (
        writing(check_output(out, CONTINGENCIES)) as partial,
        partial.open("w", encoding="utf-8") as file,
    ):
        for line in con_lines(contingencies, names.grid):
            count += line.startswith("CONTINGENCY")
            print(line, file=file)
        if not count:
            raise InputError(f"there is no scheme or plan to write to {out}")
    return count


def of_schemes(schemes: Sequence[dict[str, Any]], names: Names) -> Iterator[Contingency]:
    """A contingency for each armed scheme."""
    for each in schemes:
        comment = f"Armed scheme; covers {each['covers']:,} scenarios"
        if each["covers_events"]:
            comment += f" and {each['covers_events']:,} events"
        if each.get("covers_cascades"):
            comment += f" and {each['covers_cascades']:,} cascades"
        yield Contingency(each["name"], names.outage(*each["cut"]), (comment,))


def of_table(lookup: Lookup) -> Iterator[Contingency]:
    """The armed schemes, and then each scenario's own orders, numbered by load state and outage."""
    yield from of_schemes((lookup.arming or {}).get("schemes", []), lookup.names)
    if lookup.interpreter.options.verify == "none":
        raise InputError("this table recommends no plans, since it has --verify none")
    for load, outage in np.ndindex(lookup.store.shape):
        answer = lookup.answer_at(load, outage, (), ())
        for label, response, purpose in _own_orders(answer, f"_{load + 1}_{outage + 1}"):
            yield _contingency(label, response, purpose, answer, lookup.names)


def of_answer(answer: AnswerData, names: Names) -> Iterator[Contingency]:
    """An answer's orders, beginning with the one that it leads with."""
    orders = list(_own_orders(answer, ""))
    if answer.scheme and answer.scheme.cut:
        orders.insert(0, (str(answer.scheme.name), answer.scheme, _scenario(answer)))
    if answer.neighbour and (safer := answer.neighbour.plan):
        orders.append((f"{_SAFER}_PLAN", safer, _scenario(answer, safer)))
    leading = leading_response(answer)
    orders.sort(key=lambda order: order[1] is not leading)
    for label, response, purpose in orders:
        yield _contingency(label, response, purpose, answer, names)


def _own_orders(answer: AnswerData, tag: str) -> Iterator[tuple[str, Plan | Remedy, str]]:
    """A scenario's plan and its remedies, each with a label and what it is for."""
    if plan := own_plan(answer) or next(iter(answer.plans), None):
        yield f"PLAN{tag}", plan, _scenario(answer)
    for k, event in enumerate(answer.events, 1):
        fault = event_fault(event)
        for remedy in filter(None, [event.from_neighbour, event.scheme, event.remedy]):
            purpose = f"{_scenario(answer, remedy)}, {fault}; within {remedy.latest_s:.2f} s"
            name = _SAFER if remedy is event.from_neighbour else remedy.name or "REMEDY"
            yield f"{name}{tag}_{k}", remedy, purpose
    if cascade := cascade_to_stop(answer):
        for remedy in filter(None, [cascade.from_neighbour, cascade.scheme, cascade.remedy]):
            deadline = f"within {remedy.latest_s:.2f} s"
            purpose = f"{_scenario(answer, remedy)}, to stop its cascade; {deadline}"
            scheme = _SAFER if remedy is cascade.from_neighbour else remedy.name
            yield f"{scheme}{tag}_C" if scheme else f"CASCADE{tag}", remedy, purpose


def _scenario(answer: AnswerData, order: Plan | Remedy | None = None) -> str:
    """Which scenario an order is for, and what that has lost already."""
    load = order.load if order and order.load else answer.load
    state = answer.snapshot.name if answer.snapshot else f"load {load}"
    text = f"For outage {answer.outage} at {state}"
    lost = lost_before(answer)
    return f"{text} ({lost})" if lost else text


def _contingency(
    label: str, response: Plan | Remedy, purpose: str, answer: AnswerData, names: Names
) -> Contingency:
    """One order. The format has only its switching, so the rest goes in comments."""
    if response.secure is not None:
        purpose += f": {verdict(response.secure)}"
    comments = [purpose]
    if response is leading_response(answer):
        comments.append(_LEADS if isinstance(response, Remedy) else _LEADS_IF_SPLIT)
    comments += [f"Shed {mw:.2f} MW at bus {bus}" for bus, mw in response.shed_by_bus_mw.items()]
    comments += map(capital, _caveats(response))
    is_assumed = any(each.startswith(RELAYS_ARE_ASSUMED) for each in answer.warnings)
    if is_assumed and isinstance(response, Remedy):
        comments.append(capital(RELAYS_ARE_ASSUMED))
    return Contingency(label, names.outage(*response.cut, *response.tripped), tuple(comments))


def _caveats(response: Plan | Remedy) -> list[str]:
    """What stands against an order, and what it needs that the file does not hold."""
    if isinstance(response, Remedy):
        blocking = [f"block the distance relays of {branch}" for branch in response.blocked]
        return blocking + remedy_caveats(response)
    caveats = objections(response)
    if "set_by_opf" in response.marks:
        caveats.append("it needs the set points that a query gives")
    if missing := unnamed_trips(response):
        caveats.append(missing)
    return caveats
