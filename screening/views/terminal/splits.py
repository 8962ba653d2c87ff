"""An answer's steady-state plans, beginning with the one that leads."""

from collections.abc import Iterator

from screening.results.data import OWN_CUT, AnswerData, Plan
from screening.results.order import (
    cascade_to_stop,
    leading_plan,
    preferred,
    requested_plan,
    spreading,
)
from screening.views.common.formatting import (
    alerts,
    buses_in_words,
    capital,
    columns,
    count,
    indented,
    paragraphs,
    wrap,
)
from screening.views.terminal.fitting import Piece, Priority
from screening.views.text.origins import origin_lines
from screening.views.text.steps import (
    NOT_COVERED,
    is_not_covered,
    named_buses,
    numbered,
)
from screening.views.text.tables import method_comparison, side_by_side_row
from screening.views.wording.plan_words import (
    BALANCE_HEADER,
    LEAST_BAD,
    balance_rows,
    separated_machines,
    split_heading,
    split_objections,
    split_steps,
)

_IF_SPLIT = "Should the grid have to be split all the same, this is where."
_IF_NO_FAULT = "Should the grid have to be split with no fault, this is where."
_MOST_OBJECTIONS = 4
_COLUMNS_LEFT_OUT_IN_BRIEF = ("generation\nMW", "capacity\nMW")
_SIDE_BY_SIDE_HEADER = (
    *("", "steady state", "islands", "branches\nopened", "load shed\nMW", "RoCoF\nHz/s"),
    *("non-\ncoherency", "machines\nseparated"),
)


def plan_pieces(answer: AnswerData) -> Iterator[Piece]:
    """The pieces of the plans that one screen shows."""
    leading = leading_plan(answer)
    if leading and (answer.events or cascade_to_stop(answer)):
        yield _plan_in_second_place(leading, answer)
    elif leading and leading.name == OWN_CUT:
        yield from _own_cut_pieces(leading, answer)
    elif leading:
        yield from _leading_pieces(leading, answer)
    elif answer.plans and not (answer.events or answer.message or spreading(answer)):
        yield from _unchecked_pieces(answer)


def _plan_in_second_place(plan: Plan, answer: AnswerData) -> Piece:
    """A steady-state plan as one short piece, since events or a cascade come first."""
    lines = ["", _IF_NO_FAULT if answer.events else _IF_SPLIT, *_order_lines(plan)]
    if plan.name == OWN_CUT or plan is requested_plan(answer):
        return Piece(Priority.HIGH if answer.events else Priority.ALWAYS, lines)
    return Piece(Priority.LOW, [])  # Beside a verdict in time, it would be taken for an order.


def _own_cut_pieces(own: Plan, answer: AnswerData) -> Iterator[Piece]:
    """The pieces of the user's own cut, and of the recommendation to compare it with."""
    yield from _order_pieces(own, answer)
    if recommended := answer.recommended:
        steps = numbered(split_steps(recommended, brief=True))
        yield Piece(Priority.ALWAYS, ["", split_heading(recommended), *steps])
        yield Piece(Priority.HIGH, ["", *_side_by_side([own, recommended])])


def _leading_pieces(leading: Plan, answer: AnswerData) -> Iterator[Piece]:
    """The pieces of the leading plan; and if the user picked it, of what usually leads."""
    yield Piece(Priority.HIGH, [_IF_SPLIT] if answer.cascade else [])
    if is_not_covered(answer) and not leading.name:
        yield Piece(Priority.ALWAYS, ["", NOT_COVERED])
    yield from _order_pieces(leading, answer)
    yield Piece(Priority.ALWAYS, origin_lines(leading, answer))
    usual = preferred(answer.scheme, answer.recommended)
    if usual and usual is not leading and requested_plan(answer):
        yield from _order_pieces(usual, answer)
    if not (answer.scheme or (answer.neighbour and answer.neighbour.plan)):
        yield from _advice_pieces(answer)


def _unchecked_pieces(answer: AnswerData) -> Iterator[Piece]:
    """The pieces of the first plan, as an example, where no plan was checked."""
    plans = count(len(answer.plans), "plan")
    text = f"None of the {plans} was checked, so none is recommended. The first is only an example."
    yield Piece(Priority.ALWAYS, ["", *wrap(text, hanging="")])
    yield from _order_pieces(answer.plans[0], answer)


def _advice_pieces(answer: AnswerData) -> Iterator[Piece]:
    """A piece for each thing that may help. The first carries the title."""
    for position, item in enumerate(answer.would_help):
        lines = wrap(f"- {item}", "  ")
        if position == 0:
            yield Piece(Priority.HIGH, ["", "What may help:", *lines], "advice")
        else:
            yield Piece(Priority.LOW, lines, "advice")


def _order_pieces(plan: Plan, answer: AnswerData) -> Iterator[Piece]:
    """The pieces of one plan. Its buses' names and its balances are shown if there is room."""
    yield Piece(Priority.ALWAYS, ["", *_order_lines(plan)])
    yield Piece(Priority.LOW, named_buses(plan, answer.bus_names))
    if plan.checks:
        yield Piece(Priority.MEDIUM, ["", *_balances(plan, _COLUMNS_LEFT_OUT_IN_BRIEF)])


def _order_lines(plan: Plan, full: bool = False) -> list[str]:
    """A plan's verdict, what counts against it, and its steps."""
    reasons = [capital(each) for each in split_objections(plan)]
    excess = len(reasons) - _MOST_OBJECTIONS
    if excess > 1 and not full:
        reasons = [*reasons[:_MOST_OBJECTIONS], f"and {excess} more reasons"]
    is_least_bad = plan.method == "recommended" and not plan.secure
    return [
        *wrap(split_heading(plan)),
        *wrap(LEAST_BAD if is_least_bad else "", "  "),
        *alerts(reasons),
        *numbered(split_steps(plan, brief=not full)),
        *alerts(filter(None, [separated_machines(plan)])),
    ]


def _balances(plan: Plan, left_out: tuple[str, ...] = ()) -> list[str]:
    """The table of the islands' balances, less some columns."""
    kept = [at for at, name in enumerate(BALANCE_HEADER) if name not in left_out]
    rows = [[row[at] for at in kept] for row in balance_rows(plan)]
    return indented(columns([BALANCE_HEADER[at] for at in kept], rows))


def _side_by_side(plans: list[Plan]) -> list[str]:
    """A table that compares a fixed cut with the recommended plan."""
    return columns(_SIDE_BY_SIDE_HEADER, map(side_by_side_row, plans), left=2)


def every_plan(answer: AnswerData) -> list[str]:
    """The plans in full, with the coherent groups and every method's cuts."""
    only = answer.plans[0] if len(answer.plans) == 1 else None
    safer = answer.neighbour.plan if answer.neighbour else None
    plans = list(filter(None, [safer, answer.scheme, answer.recommended, only]))
    sections = [[_IF_SPLIT] if plans and (answer.cascade or answer.events) else []]
    sections.append([NOT_COVERED] if is_not_covered(answer) else [])
    sections += [_plan_in_full(plan, answer) for plan in plans]
    if answer.scheme and answer.recommended:
        sections.append(_side_by_side([answer.scheme, answer.recommended]))
    sections.append([line for piece in _advice_pieces(answer) for line in piece.lines][1:])
    sections.append(_coherency(answer))
    if answer.plans:
        title = "Each method's plan, by ξ: the weight of power imbalance against non-coherency in J"
        sections.append([*wrap(title), *method_comparison(answer.plans)])
    return paragraphs(sections)


def _plan_in_full(plan: Plan, answer: AnswerData) -> list[str]:
    """A plan's verdict, its steps, and its islands' balances and buses."""
    lines = _order_lines(plan, full=True) + origin_lines(plan, answer)
    lines += named_buses(plan, answer.bus_names)
    if plan.checks:
        lines += ["", *_balances(plan), ""]
    for k, buses in enumerate(plan.islands, 1):
        lines += wrap(f"Island {k}: {buses_in_words(buses)}", "  ")
    if plan.dead_buses:
        lines += wrap(f"Dead, with no machine: {buses_in_words(plan.dead_buses)}", "  ")
    return lines


def _coherency(answer: AnswerData) -> list[str]:
    """The machines that swing together, and the slowest modes, where they are known."""
    if not answer.coherent_groups:
        return []
    lines = ["Coherent groups, whose machines swing together:"]
    for buses, reference in zip(answer.coherent_groups, answer.reference_buses, strict=False):
        lines += wrap(f"With the machine at bus {reference}: {buses_in_words(buses)}", "  ")
    modes = ", ".join(f"{hz:.2f}" for hz in answer.mode_hz)
    return lines + wrap(f"Slowest modes: {modes} Hz", "  ")
