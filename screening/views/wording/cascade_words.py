"""A cascade: what trips and when, what is lost, and the action that stops it."""

from screening.results.data import OWN_CUT, AnswerData, Cascade, OverloadTrip, Remedy
from screening.results.order import leading_remedy
from screening.views.common.formatting import count, unbroken
from screening.views.text.caveats import has_time
from screening.views.wording.event_words import NONE_FOUND, action_title, seconds
from screening.views.wording.outcomes import load_lost
from solver.cascade.results import HORIZON_S

NO_CASCADE = f"No cascade: no branch trips on overload within {HORIZON_S:g} s."


def headline(cascade: Cascade) -> str:
    """What happens with no action, in one sentence."""
    lost = load_lost(cascade.load_lost_mw)
    if not cascade.trips:
        return f"COLLAPSE with no action: the power flow has no solution; {lost}"
    trips = count(len(cascade.trips), "branch trips", "branches trip")
    return f"CASCADE with no action: {trips} on overload; {lost}"


def sequence(cascade: Cascade, most: int | None = None) -> str:
    """The first trips in order of time, each with its loading; empty if there are none."""
    shown = cascade.trips[:most]
    text = ", ".join(map(_trip_phrase, shown))
    if len(shown) < len(cascade.trips):
        text += f" and {len(cascade.trips) - len(shown)} more"
    if text and cascade.collapses:
        text += "; then the voltage collapses"
    return text


def _trip_phrase(trip: OverloadTrip) -> str:
    """One trip, as `23-24 at 12.4 s (160% loaded)`."""
    return unbroken(f"{trip.branch} at {trip.time_s:.1f} s ({trip.loading_pct:.0f}% loaded)")


def step_phrase(trip: OverloadTrip) -> str:
    """One trip, with the load that is lost by then."""
    return f"{_trip_phrase(trip)}: {load_lost(trip.load_lost_mw)}"


def call_to_act(cascade: Cascade, remedy: Remedy | None, title: str = "") -> str:
    """An action's title and deadline, or why there is none."""
    if remedy is None and cascade.verdict == "no_remedy":
        return f"{NONE_FOUND}: {cascade.why_no_remedy}"
    if remedy is None:
        return "CORRECTIVE ACTION UNKNOWN: none could be simulated"
    title = title or action_title(remedy)
    if has_time(cascade, remedy):
        return f"{title}: ACT WITHIN {seconds(remedy.latest_s)} of the outage"
    return f"{title}: ACT AT ONCE"


def why_no_scheme(answer: AnswerData) -> str:
    """Why no scheme or own cut stops the cascade, or what is left to try; else empty."""
    cascade = answer.cascade
    if cascade is None or cascade.scheme or cascade.from_neighbour:
        return ""
    if answer.scheme and answer.scheme.name == OWN_CUT:
        return "Your own cut does not stop it, with any unit trips or load shed that were tried"
    has_other_actions = any(map(leading_remedy, answer.events))
    if has_other_actions and not cascade.remedy and not answer.snapshot:
        return "That is not final: assess also tries each fault's action against it"
    needs_no_split = cascade.remedy and not cascade.remedy.cut
    return "No armed scheme covers this cascade" if answer.armed and not needs_no_split else ""
