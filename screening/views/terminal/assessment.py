"""What `assess` prints. Throughout, `found` is what `assess --json` prints."""

from operator import itemgetter

from screening.results.arming_list import (
    Record,
    disturbances,
    does_harm,
    most_urgent_first,
    needs_its_location,
)
from screening.results.data import Order
from screening.results.plain import SOME_MW, some
from screening.views.common.formatting import count, megawatts, number, paragraphs, wrap
from screening.views.terminal.listings import with_remarks
from screening.views.text.steps import steps_of
from screening.views.wording.event_words import NO_COMMON_ACTION, NONE_FOUND, at_any_location
from screening.views.wording.outcomes import BRIEFLY_OUT_OF_STEP
from screening.views.wording.plan_words import contingencies_in
from screening.views.wording.reasons import with_units

_COUNTED = {
    "no_split_needed": "need no corrective action",
    "remedied": "have a corrective action to arm",
    "no_remedy": "need a corrective action, and NONE WAS FOUND",
    "unknown": "are UNKNOWN",
    "error": "ended in an ERROR",
    "already_out": "are out of service already",
}
_FOUND = {
    "stored": "from the table",
    "scheme": "from armed schemes",
    "searched": "searched for afresh",
}
_WITHOUT_ORDER = {"no_remedy": NONE_FOUND, "unknown": "UNKNOWN", "error": "ERROR"}
_ANY_LOCATION = (
    "Deadlines count from clearing. The last column says whose action to use, and by when, if the "
    "fault's location is not known. That action was simulated at each end of the contingency."
)
_MOST_ROWS_IN_BRIEF = 6


def assessment(found: Record, full: bool, out: str | None) -> list[str]:
    """The snapshot, the counts, and the disturbances that need action: all, or the most urgent."""
    needy = most_urgent_first(found["contingencies"])
    shown = needy if full else needy[:_MOST_ROWS_IN_BRIEF]
    counts = _counts(found) + _costliest(needy) + _cautions(found, needy)
    ending = wrap(_ending(len(needy) - len(shown), out))
    return paragraphs([_heading(found), counts, _orders(shown, full), ending])


def _heading(found: Record) -> list[str]:
    """Lines on the snapshot, and how it differs from the table's case."""
    snapshot = found["snapshot"]
    nearest = " and ".join(snapshot["nearest_loads"])
    lines = wrap(
        f"{found['table']} at {snapshot['name']}: {snapshot['load_mw']:,.1f} MW of load, "
        f"nearest to load level {nearest}"
    )
    if snapshot["switched"]:
        lines += wrap(f"Switched since the table's case: {some(snapshot['switched'])}", "  ")
    return lines


def _counts(found: Record) -> list[str]:
    """How many contingencies have each verdict, and where the orders come from."""
    amounts = {text: found["verdicts"].get(verdict) for verdict, text in _COUNTED.items()}
    outages = [each["outage"] for each in found["contingencies"]]
    lines = [f"Of {contingencies_in(outages)}:"]
    lines += [f"  {amount:>5,} {text}" for text, amount in amounts.items() if amount]
    origins = [
        f"{found['found'][key]:,} {how}" for key, how in _FOUND.items() if key in found["found"]
    ]
    if origins:
        actions = count(sum(found["found"].values()), "action")
        lines += wrap(f"{actions} in all, each simulated at the snapshot: {', '.join(origins)}")
    return lines


def _costliest(needy: list[Record]) -> list[str]:
    """A line on the action that loses the most load; none if no action loses any."""
    costly = [each for each in needy if each["order"] and (each["load_lost_mw"] or 0) >= SOME_MW]
    if not costly:
        return []
    most = max(costly, key=itemgetter("load_lost_mw"))
    lost = megawatts(most["load_lost_mw"])
    return wrap(f"The costliest loses {lost} of load, after contingency {most['outage']}.")


def _cautions(found: Record, needy: list[Record]) -> list[str]:
    """Lines on the contingencies that do harm, with or without action, or have no common one."""
    calm = (each for each in found["contingencies"] if each["verdict"] == "no_split_needed")
    listed = {
        "Nothing to arm, but load is lost or a limit broken": filter(does_harm, disturbances(calm)),
        "NOT SECURE after the action": (
            each for each in needy if each["order"] and each["order"]["secure"] is False
        ),
        f"{NO_COMMON_ACTION}, so the fault's location must be known": filter(
            needs_its_location, needy
        ),
    }
    lines = []
    for caution, those in listed.items():
        if outages := list(dict.fromkeys(each["outage"] for each in those)):
            amount = count(len(outages), "contingency", "contingencies")
            lines += wrap(f"{caution}, in {amount}: {some(outages)}")
    return lines


def _ending(not_shown: int, out: str | None) -> str:
    """Where the whole list is, or how to get it."""
    more = f"{not_shown:,} more rows are not shown. " if not_shown else ""
    if out:
        return f"{more}The whole list is in {out}."
    return more and f"{more}--out arming.xlsx writes the whole list."


def _orders(needy: list[Record], full: bool) -> list[str]:
    """A table of what to arm, the most urgent first. An order's steps stand under its row."""
    if not needy:
        return []
    rows = [
        (
            each["outage"],
            "none" if each.get("fault_bus") is None else str(each["fault_bus"]),
            number(each.get("clearing_s"), "g"),
            number(each["order"] and each["order"]["latest_s"], ".2f"),
            number(each["order"] and each["load_lost_mw"]),
            at_any_location(each),
        )
        for each in needy
    ]
    header = (
        "contingency",
        "fault\nbus",
        "cleared in\ns",
        "act within\ns",
        "load lost\nMW",
        "if the location\nis not known",
    )
    table = with_remarks(header, rows, [_order(each, full) for each in needy], left=1)
    return ["The arming list, most urgent first", *table, *wrap(_ANY_LOCATION, hanging="")]


def _order(disturbance: Record, full: bool) -> str:
    """A disturbance's order in one line, with its caveats; or why it has none."""
    if not disturbance["order"]:
        return f"{_WITHOUT_ORDER[disturbance['verdict']]} {disturbance['message']}".strip()
    order = Order(**disturbance["order"])
    broken = "; ".join(map(with_units, disturbance.get("reasons", [])))
    caveats = {
        f"scheme {order.name}": order.name,
        "only as a precaution": disturbance.get("marginal") and not disturbance["cascades"],
        f"not sooner than {disturbance['earliest_s']:.2f} s": disturbance["earliest_s"],
        BRIEFLY_OUT_OF_STEP: disturbance.get("slipped_s") is not None,
        "WITHOUT THE CLEARING MARGIN": disturbance.get("holds_margin") is False,
        f"NOT SECURE afterwards: {broken}": order.secure is False,
    }
    said = ", ".join(text for text, applies in caveats.items() if applies)
    steps = "; ".join(steps_of(order, brief=not full))
    return f"{steps} ({said})" if said else steps
