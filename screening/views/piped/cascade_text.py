"""A cascade as text: what trips and when, what is lost, and the order that stops it."""

from screening.results.data import OWN_CUT, AnswerData, Cascade, OverloadTrip, Remedy
from screening.results.order import leading_cascade_remedy, spreading
from screening.views.common.formatting import count, unbroken, wrap
from screening.views.piped.event_text import remedy_lines
from screening.views.text.caveats import has_time, redispatch_sentence, some_load
from screening.views.text.origins import origin_lines
from screening.views.text.steps import scheme_title, steps_of
from solver.cascade.results import HORIZON_S

NO_CASCADE = f"No cascade: no overload trips a branch within {HORIZON_S:g} s."


def headline(cascade: Cascade) -> str:
    """What happens with no action, in one sentence."""
    lost = some_load(cascade.load_lost_mw)
    if not cascade.trips:
        return f"COLLAPSE: the power flow has no solution, and {lost} is lost"
    trips = count(len(cascade.trips), "branch trips", "branches trip")
    return f"CASCADE: with no action {trips}, and {lost} is lost"


def sequence(cascade: Cascade) -> str:
    """The trips in order of time, each with its loading; empty if there are none."""
    text = ", ".join(map(trip_phrase, cascade.trips))
    if text and cascade.collapses:
        text += "; voltage collapse"
    return text


def trip_phrase(trip: OverloadTrip) -> str:
    """One trip, as `23-24 at 12.4 s (160%)`."""
    return unbroken(f"{trip.branch} at {trip.time_s:.1f} s ({trip.loading_pct:.0f}%)")


def call_to_act(cascade: Cascade, remedy: Remedy | None) -> str:
    """The deadline of an order, or that there is none."""
    if remedy is None and cascade.verdict == "no_remedy":
        return f"NO REMEDY FOUND: {cascade.why_no_remedy}"
    if remedy is None:
        return "REMEDY UNKNOWN"
    return f"ACT WITHIN {remedy.latest_s:.2f} s" if has_time(cascade, remedy) else "ACT AT ONCE"


def without_scheme(answer: AnswerData) -> str:
    """Empty unless cuts were tried against the cascade, and none stops it."""
    if answer.cascade is None or answer.cascade.scheme:
        return ""
    if answer.scheme and answer.scheme.name == OWN_CUT:
        return "No tripping or shedding was found that makes your own cut stop it"
    needs_no_split = answer.cascade.remedy and not answer.cascade.remedy.cut
    return "No armed scheme covers it" if answer.armed and not needs_no_split else ""


def unaided_lines(cascade: Cascade) -> list[str]:
    """The headline and the trips."""
    return wrap(headline(cascade)) + wrap(sequence(cascade), "  ", "")


def order_lines(answer: AnswerData, bus_names: dict[int, str]) -> list[str]:
    """The order that stops the cascade, and the redispatch beside it."""
    cascade = answer.cascade
    assert cascade
    remedy = leading_cascade_remedy(cascade)
    purpose = "To stop it if there was no fault" if answer.events else "To stop it"
    lines = wrap(f"{purpose}: {call_to_act(cascade, remedy)}")
    lines += origin_lines(remedy, answer) if remedy else []
    if not cascade.from_neighbour:
        lines += wrap(without_scheme(answer), "  ")
    if remedy and remedy.name:
        lines.append(f"  {scheme_title(remedy.name)}:")
    if remedy:
        lines += remedy_lines(remedy, bus_names)
    has_redispatch = spreading(answer) and not answer.snapshot
    return lines + wrap(redispatch_sentence(cascade, answer), "  ") if has_redispatch else lines


def own_remedy_lines(answer: AnswerData, bus_names: dict[int, str]) -> list[str]:
    """The cascade's own remedy, where another order has come before it and differs."""
    cascade = answer.cascade
    if not (cascade and cascade.remedy):
        return []
    if steps_of(leading_cascade_remedy(cascade) or cascade.remedy) == steps_of(cascade.remedy):
        return []
    title = f"Its own remedy: {call_to_act(cascade, cascade.remedy)}"
    return [title, *remedy_lines(cascade.remedy, bus_names)]
