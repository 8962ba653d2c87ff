"""A fault in words, and what must be known before relying on an outcome or a remedy."""

from screening.results.data import (
    AnswerData,
    Cascade,
    CascadeRemedy,
    Event,
    Outcome,
    Remedy,
    SimulationData,
)
from screening.results.plain import SOME_MW
from screening.views.common.formatting import wrap
from screening.views.text.origins import where_checked
from screening.views.text.relay_text import cascade_phrase

_MORE_MW = 1.0
"""A later order is said to lose more load if it loses this much more."""


def fault_of(bus: int | None, clearing_s: float) -> str:
    """A fault's bus and clearing time in words, or `no fault` if there is no bus."""
    return "no fault" if bus is None else f"fault at bus {bus}, cleared in {clearing_s:g} s"


def event_fault(event: Event | SimulationData) -> str:
    """An event's fault in words, with its impedance and any stuck breaker."""
    text = fault_of(event.fault_bus, event.clearing_s)
    if event.fault_r_pu or event.fault_x_pu:
        impedance = f"{event.fault_r_pu:g} + j{event.fault_x_pu:g}".removeprefix("0 + ")
        text = text.replace(",", f" through {impedance} pu,")
    if event.stuck_breaker_s:
        text += f" and {event.stuck_breaker_s:g} s more for a stuck breaker"
    return text


def action_time(data: SimulationData) -> str:
    """When the actions are taken, counted from the start of the fault, as `At 0.35 s`."""
    return f"At {data.clearing_s + data.stuck_breaker_s + data.delay_s:.4g} s"


def remarks(outcome: Outcome) -> list[str]:
    """The caveats that a reader must know of an outcome that survives."""
    texts = []
    if outcome.survives and outcome.slipped_s is not None:
        texts.append(f"a machine is out of step from {outcome.slipped_s:.2f} s, until it is parted")
    if outcome.unsettled:
        texts.append("the frequency is still on its way to a limit; try a longer --duration")
    if outcome.cascade:
        texts.append(cascade_phrase(outcome.cascade))
    return texts


def margin_lines(remedy: Remedy) -> list[str]:
    """A line on the margins with which a remedy holds; none if it has none."""
    margins = []
    if remedy.holds_margin:
        margins.append(f"the fault cleared {remedy.clearing_margin_s:.3f} s late")
    if remedy.deadline_margin_s:
        margins.append(f"the order {remedy.deadline_margin_s:.2f} s past its deadline")
    text = f"Margin{where_checked(remedy)}: it works with {' and '.join(margins)}"
    return wrap(text, "  ") if margins else []


def remedy_caveats(remedy: Remedy) -> list[str]:
    """What the operator must know before relying on a remedy."""
    texts = []
    if remedy.holds_margin is False:
        late = f"{remedy.clearing_margin_s:.3f} s late"
        texts.append(f"NO MARGIN: no order was found that works with the fault cleared {late}")
    if remedy.earliest_s:
        start = "the outage" if isinstance(remedy, CascadeRemedy) else "clearing"
        texts.append(f"not sooner than {remedy.earliest_s:.2f} s after {start}")
    if (
        isinstance(remedy, CascadeRemedy)
        and remedy.lost_if_late_mw >= remedy.load_lost_mw + _MORE_MW
    ):
        texts.append(f"done later, it loses up to {remedy.lost_if_late_mw:,.1f} MW")
    more_mw = remedy.further_shed_mw or 0
    if more_mw >= SOME_MW:
        texts.append(f"its steady state needs {more_mw:,.1f} MW more shed")
    return texts + remarks(remedy.outcome)


def redispatch_sentence(cascade: Cascade, answer: AnswerData) -> str:
    """What redispatch alone would lose, and whether the units can ramp in time."""
    redispatch = cascade.redispatch
    if redispatch is None and "opf_undecided" in answer.flags:
        return "The OPF was not decided, so redispatch alone may do instead, or may not"
    if redispatch is None:
        return "The OPF found no redispatch that would do instead"
    ramp = f"{redispatch.ramp_s:,.0f} s at an assumed {redispatch.ramp_pct_per_min:g}% a minute"
    lost = some_load(redispatch.load_lost_mw)
    if redispatch.survives_swings is False:
        return "Redispatch alone will not do: with no action the grid fails in its first swings"
    if redispatch.survives_swings is None:
        return f"Redispatch alone would lose {lost}, if the grid survives its swings; {ramp}"
    if (redispatch.relay_shed_mw or 0) >= SOME_MW:
        lost += f" (the relays shed {some_load(redispatch.relay_shed_mw or 0)} first)"
    if redispatch.in_time:
        return f"REDISPATCH ALONE IS IN TIME: it would lose {lost}, and take {ramp}"
    return f"Redispatch alone would lose {lost}, but is too slow: {ramp}"


def some_load(mw: float) -> str:
    """An amount of load, as `no load` or `12.5 MW`."""
    return f"{mw:,.1f} MW" if mw >= SOME_MW else "no load"


def has_time(cascade: Cascade, remedy: Remedy) -> bool:
    """Whether an order against a cascade can wait at all."""
    if cascade.from_neighbour and remedy.load == cascade.from_neighbour.load:
        return remedy.latest_s > remedy.delay_s
    return bool(cascade.time_to_act_s)
