"""What `assess` prints. Throughout, `found` is what `assess --json` prints."""

from screening.results.arming_list import Record, disturbances
from screening.results.data import Order
from screening.results.plain import some
from screening.views.common.formatting import count, number, paragraphs, wrap
from screening.views.terminal.listings import with_remarks
from screening.views.text.steps import steps_of
from screening.views.wording.event_words import NONE_FOUND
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
    "stored": "as stored",
    "scheme": "from armed schemes",
    "searched": "searched for afresh",
}
_WITHOUT_ORDER = {"no_remedy": NONE_FOUND, "unknown": "UNKNOWN", "error": "ERROR"}
_ANY_LOCATION = (
    "An action with a deadline under 'at any location' is the one to use if the fault's location "
    "is not known: it was simulated at each end of the contingency."
)
_NEEDS_NOTHING = ("no_split_needed", "already_out")


def assessment(found: Record) -> list[str]:
    """The snapshot, the counts, and a line for each disturbance that needs action."""
    every = disturbances(found["contingencies"])
    needy = [each for each in every if each["verdict"] not in _NEEDS_NOTHING]
    needy.sort(key=lambda each: each["order"]["latest_s"] if each["order"] else -1.0)
    return paragraphs([_heading(found), _counts(found), _orders(needy)])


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
    lines = [f"Of {count(len(found['contingencies']), 'contingency', 'contingencies')}:"]
    lines += [f"  {amount:>5,} {text}" for text, amount in amounts.items() if amount]
    origins = [
        f"{found['found'][key]:,} {how}" for key, how in _FOUND.items() if key in found["found"]
    ]
    if origins:
        lines += wrap(f"Actions, each simulated at the snapshot: {', '.join(origins)}")
    return lines


def _orders(needy: list[Record]) -> list[str]:
    """A table of what to arm, the most urgent first. An order's steps stand under its row."""
    if not needy:
        return []
    rows = [
        (
            each["outage"],
            number(each.get("fault_bus"), "d"),
            number(each.get("clearing_s"), "g"),
            number(each["order"] and each["order"]["latest_s"], ".2f"),
            number(each["order"] and each["load_lost_mw"]),
            number(each.get("any_place_latest_s"), ".2f"),
        )
        for each in needy
    ]
    header = (
        "contingency",
        "fault\nbus",
        "cleared in\ns",
        "act within\ns",
        "load lost\nMW",
        "at any\nlocation\ns",
    )
    table = with_remarks(header, rows, [*map(_order, needy)], left=1)
    return ["The arming list, most urgent first", *table, *wrap(_ANY_LOCATION, hanging="")]


def _order(disturbance: Record) -> str:
    """A disturbance's order in one line, with its caveats; or why it has none."""
    if not disturbance["order"]:
        return f"{_WITHOUT_ORDER[disturbance['verdict']]} {disturbance['message']}".strip()
    order = Order(**disturbance["order"])
    broken = "; ".join(map(with_units, disturbance.get("reasons", [])))
    caveats = {
        f"scheme {order.name}": order.name,
        "only as a precaution": disturbance.get("marginal"),
        "WITHOUT THE CLEARING MARGIN": disturbance.get("holds_margin") is False,
        f"NOT SECURE afterwards: {broken}": order.secure is False,
    }
    said = ", ".join(text for text, applies in caveats.items() if applies)
    steps = "; ".join(steps_of(order))
    return f"{steps} ({said})" if said else steps
