"""The armed schemes, as text."""

from typing import Any

from screening.views.outcome import fault_of
from screening.views.text import bus_list, columns, count, wrap

_MOST_LISTED = 12
_MISSES = {
    "breaks_a_constraint": "breaks a constraint",
    "does_not_split": "does not split the grid",
    "rocof": "RoCoF too fast",
    "no_solution": "an island has no solution",
    "past_a_limit": "past a limit of voltage or loading",
    "loses_more_load": "loses more load",
    "not_survived": "not survived",
    "error": "ERROR",
}
Record = dict[str, Any]


def arming(name: str, found: Record) -> list[str]:
    sections = [_headline(name, found), *(_scheme(each, found) for each in found["schemes"])]
    sections += [_by_number(found), _candidates(found), _left(found, "scenario")]
    sections += [_left(found["events"], "event")] if found["events"] else []
    return [line for lines in sections if lines for line in ("", *lines)][1:]


def share(part: int, whole: int) -> str:
    """Never 100% of what is not all."""
    percent = f" ({1000 * part // whole / 10:.1f}%)" if whole else ""
    return f"{part:,} of {whole:,}{percent}"


def _headline(name: str, found: Record) -> list[str]:
    armed, events = len(found["schemes"]), found["events"]
    lines = wrap(
        f"{name}: {count(armed, 'scheme covers', 'schemes cover')} "
        f"{share(found['covered'], found['coverable'])} scenarios that have a secure plan"
    )
    if others := found["total"] - found["coverable"]:
        lines.append(
            f"  {others:,} more have none; a scheme is secure in {found['also_covered']:,}"
        )
    if events and events["total"]:
        lines += wrap(
            f"In time: {share(events['covered'], events['coverable'])} events whose remedy is a "
            f"split; and {events['also_covered']:,} of the "
            f"{events['total'] - events['coverable']:,} others that fail unaided, "
            "whose remedy opens nothing or was not found",
            "  ",
        )
    lines += wrap(
        f"To cover, a scheme meets the constraints, is secure, and loses at most "
        f"{100 * found['extra_shed']:g}% of the load more than the scenario's own plan."
        + " In an event it survives, and is secure if the event's own remedy is."
        * bool(events),
        "  ",
        "",
    )
    if found["errors"]:
        lines.append(f"  ! they could not be tried in {count(found['errors'], 'scenario')}")
    return lines


def _scheme(scheme: Record, found: Record) -> list[str]:
    lines = wrap(f"{scheme['name']}: open {', '.join(scheme['cut'])}")
    for suffix, kind in (("", "scenario"), ("_events", "event"))[: 1 + bool(found["events"])]:
        covers, adds = scheme[f"covers{suffix}"], scheme[f"adds{suffix}"]
        text = f"Covers {count(covers, kind)}" + f", and adds {adds:,}" * (adds != covers)
        if worst := scheme[f"worst{suffix}"]:
            rocof = f", {worst['rocof_hz_s']:.2f} Hz/s" if "rocof_hz_s" in worst else ""
            text += f". At worst {worst['load_lost_mw']:,.1f} MW lost{rocof}: {_place(worst)}"
        lines += wrap(text, "  ")
    lines += wrap(f"Machines by island: {' | '.join(map(bus_list, scheme['machines']))}", "  ")
    for pieces in scheme["groups_parted"]:
        lines += wrap(f"! parts a coherent group: {' | '.join(map(bus_list, pieces))}", "  ")
    return lines


def _place(record: Record) -> str:
    fault = ""
    if "clearing_s" in record:
        fault = f" ({fault_of(record['fault_bus'], record['clearing_s'])})"
    return f"{record['outage']} at load {record['load']}{fault}"


def _by_number(found: Record) -> list[str]:
    if len(found["by_number"]) < 2:
        return []
    events = found["events"]
    rows = [
        [str(k), share(each["covered"], found["coverable"])]
        + ([share(each["events_covered"], events["coverable"])] if events else [])
        for k, each in enumerate(found["by_number"], 1)
    ]
    how = "The best choice" if found["exact"] else "A good choice, not proved the best,"
    title = f"{how} among the {count(found['cuts_tried'], 'cut')} tried everywhere:"
    header = ["schemes", "scenarios", "events"][: len(rows[0])]
    return [title, *(f"  {line}" for line in columns(header, rows))]


def _candidates(found: Record) -> list[str]:
    lines = ["Your cuts, where a scenario's own plan works:"] * bool(found["candidates"])
    for each in found["candidates"]:
        lines += wrap(f"{each['name']}: open {', '.join(each['cut'])}", "  ")
        kinds = [("scenarios", each["covers"], found, each["misses"])]
        if found["events"]:
            kinds.append(("events", each["covers_events"], found["events"], each["event_misses"]))
        for kind, covers, totals, misses in kinds:
            why = "".join(f"; {_MISSES[miss]} in {n:,}" for miss, n in misses.items())
            lines += wrap(f"covers {share(covers, totals['coverable'])} {kind}{why}", "    ")
    return lines


def _left(totals: Record, kind: str) -> list[str]:
    lines, others = [], totals["total"] - totals["coverable"] - totals["also_covered"]
    without = "with no secure plan" if kind == "scenario" else "whose remedy is no split"
    titles = {
        True: (totals["coverable"] - totals["covered"], "whose own plan works"),
        False: (others, without),
    }
    for coverable, (amount, which) in titles.items():
        listed = [each for each in totals["uncovered"] if each["coverable"] == coverable]
        some = [_place(each).replace(" ", "\0") for each in listed[:_MOST_LISTED]]
        more = f" and {amount - len(some):,} more" * (amount > len(some) > 0)
        if amount:
            lines += wrap(f"Nothing covers {count(amount, kind)} {which}: {', '.join(some)}{more}")
    return [line.replace("\0", " ") for line in lines]
