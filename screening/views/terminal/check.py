"""What `check` prints. Throughout, `found` is what `check --json` prints."""

from typing import Any

from screening.results.plain import some
from screening.views.common.formatting import capital, count, paragraphs, wrap

Found = dict[str, Any]
_TITLE_WIDTH = 10
_MOST_NAMED_IN_BRIEF = 3
_MOST_NOTES_IN_BRIEF = 5
_LINES_OF_NOTES_IN_BRIEF = 6
_MOST_LINES_TO_MEND = 2


def check_lines(found: Found, full: bool) -> list[str]:
    """The facts, the notes, and what to mend first. Unless `full`, they fit one screen."""
    first = found["mend_first"]
    others = [note for note in found["notes"] if note not in first]
    return paragraphs([_facts(found, full), _notes(others, full), _to_mend(first, others, full)])


def _facts(found: Found, full: bool) -> list[str]:
    """A titled line or two for each question that is asked of every case."""
    facts = {
        "Read": _read(found["read"]),
        "Records": _records(found["models"] or {}, full),
        "Balance": _balance(found["balance"]),
        "Limits": _limits(found, full),
        "Ratings": _ratings(found["ratings"]),
        "Models": _models(found["models"], full),
    }
    lines = [found["case"]]
    for title, text in facts.items():
        if text:
            lines += wrap(title.ljust(_TITLE_WIDTH) + text, "  ", " " * _TITLE_WIDTH)
    return lines


def _read(read: Found) -> str:
    """What is in service."""
    text = (
        "{buses:,} buses, {lines:,} lines, {transformers:,} transformers; {load_mw:,.0f} MW of "
        "load; {generators:,} generators, of which {machines:,} are machines; {frequency_hz:g} Hz"
    ).format_map(read)
    return text if read["outages"] is None else f"{text}; {count(read['outages'], 'outage')}"


def _records(models: Found, full: bool) -> str:
    """How many records of the DYR file are used, and how many of each model are not."""
    used = models.get("records_used", {})
    left_out = models.get("records_left_out", {})
    if not (used or left_out):
        return ""
    text = f"{sum(used.values()):,} used"
    if full:
        text += f" ({_by_model(used, full)})"
    if left_out:
        text += f"; {sum(left_out.values()):,} left out ({_by_model(left_out, full)})"
    if idle := models["records_of_units_off"]:
        text += f", of which {idle:,} are of units that are off"
    return text


def _by_model(counts: dict[str, int], full: bool) -> str:
    """Counts of records, as in `3 GENROU, 2 SEXS`."""
    return _listed([f"{amount:,} {model}" for model, amount in counts.items()], full)


def _balance(balance: Found) -> str:
    """How well the stored solution balances."""
    worst = "{worst_mismatch_mva:,.2f} MVA at bus {worst_bus}".format_map(balance)
    if not balance["solved"]:
        return "the case holds no solution, so its reading cannot be checked against one"
    if unbalanced := balance["unbalanced_buses"]:
        return f"{count(len(unbalanced), 'bus does', 'buses do')} NOT balance; the worst by {worst}"
    return f"the stored solution balances; the largest mismatch is {worst}"


def _limits(found: Found, full: bool) -> str:
    """The limits that are broken with no outage."""
    broken = found["already_broken"]
    at = f"with no outage and --dispatch {found['dispatch']}"
    if broken is None:
        return f"there is NO OPERATING POINT {at}"
    return f"BROKEN {at}: {_listed(broken, full)}" if broken else f"none is broken {at}"


def _ratings(ratings: Found) -> str:
    """Whether the ratings can bind."""
    if not ratings["can_bind"]:
        return "NONE CAN BIND, so nothing ever overloads"
    return "{branches_rated:,} of {branches:,} branches have one that can bind".format_map(ratings)


def _models(models: Found | None, full: bool) -> str:
    """Whether the dynamic models start at rest, and how much rests on stand-ins."""
    if not models or models["at_rest"] is None:
        return "CANNOT BE SIMULATED"
    text = "they start at rest" if models["at_rest"] else "they do NOT start at rest"
    if uneasy := models["not_at_rest"]:
        how = "once limits are moved for" if models["at_rest"] else "see"
        text += f", {how} {_listed(uneasy, full)}"
    return f"{text}; {models['stand_in_mw']:,.0f} MW of generation has assumed models"


def _listed(items: list[str], full: bool) -> str:
    """All the items, or the first few."""
    return ", ".join(items) if full else some(items, most=_MOST_NAMED_IN_BRIEF)


def _notes(notes: list[Found], full: bool) -> list[str]:
    """The notes that are not among the first to mend, the gravest first."""
    if not notes:
        return []
    shown = notes if full else notes[:_MOST_NOTES_IN_BRIEF]
    lines = ["Assumed, replaced or left out:"]
    most_lines = None if full else _LINES_OF_NOTES_IN_BRIEF // len(shown)
    for note in shown:
        lines += _cut(wrap(f"- {note['text']}", "  "), most_lines)
    if len(shown) < len(notes):
        lines.append(f"  and {len(notes) - len(shown)} more, which --full shows")
    return lines


def _to_mend(notes: list[Found], others: list[Found], full: bool) -> list[str]:
    """What to mend first, and why."""
    if not notes:
        has_doubts = any(note["gravity"] != "remark" for note in others)
        return [
            "Nothing must be mended, but read the notes."
            if has_doubts
            else "Nothing needs mending."
        ]
    lines = ["Mend first:"]
    for position, note in enumerate(notes, 1):
        lines += wrap(f"{position}. {capital(note['mend'])}.", "  ", "   ")
        is_whole = full or note["gravity"] == "fatal"
        lines += _cut(wrap(note["text"], "     ", ""), None if is_whole else _MOST_LINES_TO_MEND)
    return lines


def _cut(lines: list[str], most: int | None) -> list[str]:
    """The first lines of a text, with its last word giving way to an ellipsis if there are more."""
    if most is None or len(lines) <= most:
        return lines
    return [*lines[: most - 1], lines[most - 1].rpartition(" ")[0] + " …"]
