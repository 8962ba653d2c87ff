"""A scenario at a glance: its cell in the overview, and its row in the list of cases."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any

import numpy as np

from screening.analysis.cascade_statistics import lost_as_ordered_mw
from screening.analysis.event_statistics import is_unsolved
from screening.analysis.scan import Part, blocks_with
from screening.analysis.survey import Survey
from screening.analysis.worst import badness, record_of, scalars_of
from screening.results.data import AnswerData, Event
from screening.results.order import leading_remedy, leading_verdict
from screening.results.plain import SOME_MW, plain
from screening.views.common.formatting import unbroken
from screening.views.text.caveats import some_load
from screening.views.wording.case_words import Ranked, cascade_result, event_result, plan_result
from solver.remedy.results import Verdict
from solver.results import Status
from solver.security.results import NOT_CHECKED, is_insecure

Place = tuple[int, int]
"""A scenario's load state and outage, by position."""


class Tone(IntEnum):
    """How the report colours a scenario. Each is a class of `page.css`."""

    FINE = 0
    """Secure, or no split is needed."""
    NEUTRAL = 1
    """Not checked, or there is no event."""
    COSTLY = 2
    """Fine, but for load lost or a limit broken."""
    ACT = 3
    """Saved by a remedy, which has a deadline."""
    BAD = 4
    """Not secure, or no remedy was found."""
    MISSING = 5
    """There is no plan, or the outcome is unknown."""


TONE_CLASSES = tuple(tone.name.lower() for tone in Tone)
TONE_NAMES = {
    "fine": "all is well",
    "neutral": "nothing was checked",
    "costly": "load lost, or a limit broken",
    "act": "needs a corrective action",
    "bad": "no action found, or not secure",
    "missing": "unknown, or no plan",
}
"""What each tone means, for the filter and the timeline."""
CASE_HEADER = (
    *("Contingency", "Load level", "Result", "Act within, s", "Load lost, MW"),
    *("Lost in a cascade with no action, MW", "Lowest frequency, Hz", "RoCoF at a split, Hz/s"),
)
_PENDING = {"tone": "neutral", "cell": "not solved yet"}


def lost_mw(part: Part) -> np.ndarray:
    """Each scenario's known loss of load: in its worst event, its cascade, or by its plan."""
    before_mw = np.nan_to_num(part["lost_before_mw"])
    if "verdict" in part:
        # What is cut off may live on as an island, so the simulation says what is lost of it.
        simulated_mw = np.maximum(part["most_lost_mw"], part["prior_shed_mw"])
        return np.where(np.isnan(simulated_mw), before_mw, simulated_mw)
    by_plan_mw = before_mw + np.nan_to_num(part["load_shed_mw"])
    if "spreads" in part:
        return np.where(part["spreads"], lost_as_ordered_mw(part), by_plan_mw)
    return by_plan_mw


def tones(part: Part) -> np.ndarray:
    """Each scenario's `Tone`: by its events if it has any, by its cascade, or else by its plan."""
    collapses = part["status"] == Status.COLLAPSE
    loses = (lost_mw(part) >= SOME_MW) | collapses
    if "verdict" in part:
        verdict = np.where(is_unsolved(part), Verdict.UNKNOWN, part["verdict"])
        of_events = _tones_in_time(verdict, collapses, loses | part["any_insecure"])
        return np.where(_is_unstopped(part), np.maximum(of_events, Tone.BAD), of_events)
    cases = {
        Tone.MISSING: part["branches_opened"] < 0,
        Tone.BAD: is_insecure(part["violations"]),
        Tone.COSTLY: loses,
        Tone.NEUTRAL: part["violations"] == NOT_CHECKED,
    }
    of_plans = _first_that_holds(cases)
    if "spreads" not in part:
        return of_plans
    of_cascades = _tones_in_time(part["cascade_verdict"], collapses, loses)
    return np.where(part["spreads"], of_cascades, of_plans)


def _is_unstopped(values: dict[str, Any]) -> Any:
    """Whether the outage cascades with no fault, and no action was found. It takes arrays too."""
    return values.get("cascade_verdict") == Verdict.NO_REMEDY


def event_tone(event: Event, answer: AnswerData) -> str:
    """The CSS class of one event's tone."""
    is_costly = bool(event.violations) or (event.unaided.load_lost_mw or 0) >= SOME_MW
    tone = _tones_in_time(
        verdict=np.asarray(leading_verdict(event)),
        collapses=np.asarray(answer.status == "collapse"),
        is_costly=np.asarray(is_costly),
    )
    return TONE_CLASSES[int(tone)]


def _tones_in_time(verdict: np.ndarray, collapses: np.ndarray, is_costly: np.ndarray) -> np.ndarray:
    """The `Tone` of each `Verdict`. A negative verdict means that there is no event."""
    cases = {
        Tone.MISSING: verdict == Verdict.UNKNOWN,
        Tone.BAD: (verdict == Verdict.NO_REMEDY) | (collapses & (verdict != Verdict.REMEDIED)),
        Tone.ACT: verdict == Verdict.REMEDIED,
        Tone.COSTLY: is_costly,
        Tone.NEUTRAL: verdict < 0,
    }
    return _first_that_holds(cases)


def _first_that_holds(cases: dict[Tone, np.ndarray]) -> np.ndarray:
    """For each element, the first tone whose condition holds, or else `Tone.FINE`."""
    return np.select(list(cases.values()), list(cases), Tone.FINE)


def describe_scenarios(survey: Survey, places: Iterable[Place]) -> dict[Place, dict[str, Any]]:
    """Each of these scenarios' tone and cell; and unless it is pending, its `record` and loss."""
    described: dict[Place, dict[str, Any]] = dict.fromkeys(places, _PENDING)
    outages = survey.store.shape[1]
    wanted = [load * outages + outage for load, outage in described]
    for part in survey.summaries(blocks=blocks_with(survey.store, described)):
        part_tones = tones(part)
        part_lost_mw = lost_mw(part)
        part_badness = badness(part)
        is_wanted = np.isin(part["load"] * outages + part["outage"], wanted)
        for at in np.flatnonzero(is_wanted).tolist():
            values = scalars_of(part, at)
            place = int(part["load"][at]), int(part["outage"][at])
            tone = Tone(part_tones[at])
            described[place] = {
                "tone": TONE_CLASSES[tone],
                "cell": _cell(values, tone, part_lost_mw[at]),
                "record": record_of(survey, values),
                "lost_mw": plain(part_lost_mw[at]),
                "badness": float(part_badness[at]),
            }
    return described


def _cell(values: dict[str, Any], tone: Tone, load_lost_mw: float) -> str:
    """A scenario's cell in the overview, in words: its result, and what that costs."""
    if "verdict" in values:
        result = _event_cell(values, tone)
    elif values.get("spreads"):
        result = ["cascades", _action(tone, values["cascade_remedy_latest_s"])]
    else:
        result = ["no cascade"] * ("spreads" in values) + [_plan_cell(values, tone)]
    if load_lost_mw >= SOME_MW:
        decimals = 0 if load_lost_mw >= 1 else 1
        result.append("loses " + unbroken(f"{load_lost_mw:,.{decimals}f} MW"))
    if values.get("any_insecure"):
        result.append("may collapse" if values["may_collapse"] else "breaks a limit")
    return ",\n".join(result)


def _event_cell(values: dict[str, Any], tone: Tone) -> list[str]:
    """The lines on a scenario's events."""
    if values["verdict"] < 0:
        return [_failure(values) if tone == Tone.MISSING else "nothing to simulate"]
    if _is_unstopped(values) and tone == Tone.BAD:
        lost = unbroken(some_load(values["cascade_load_lost_mw"]))
        return ["cascades", "no action found", f"would lose {lost}"]
    if values["verdict"] != Verdict.NO_SPLIT_NEEDED:
        return [_action(tone, values["soonest_s"])]
    return ["collapses"] if tone == Tone.BAD else ["stable"]


def _action(tone: Tone, latest_s: float) -> str:
    """The deadline of a case that needs action, or why it has none."""
    deadline = "act within " + unbroken(f"{latest_s:.2f} s")
    return {Tone.ACT: deadline, Tone.BAD: "no action found"}.get(tone, "result unknown")


def _plan_cell(values: dict[str, Any], tone: Tone) -> str:
    """The line on a scenario's steady-state split."""
    if tone == Tone.MISSING:
        return _failure(values)
    if values["violations"] == NOT_CHECKED:
        text = "split not checked"
    else:
        text = "split not secure" if tone == Tone.BAD else "split is secure"
    return f"collapses,\n{text}" if values["status"] == Status.COLLAPSE else text


def _failure(values: dict[str, Any]) -> str:
    """Why a scenario has no result."""
    return "solver failed" if values["status"] == Status.ERROR else "no split planned"


def case_row(ranked: Ranked, load_lost_mw: float, survey: Survey) -> list[Any]:
    """A scenario's row under `CASE_HEADER`. Its numbers stay numbers, so that they sort."""
    record = ranked.record
    event = record.get("event") or {}
    cascade = record.get("cascade") or {}
    if "event" in record:
        result = event_result(ranked)
        latest_s = min(
            (r.latest_s for r in map(leading_remedy, ranked.answer.events) if r), default=None
        )
    elif cascade and survey.ranks_cascades("verdict"):
        result = cascade_result(ranked)
        latest_s = cascade["latest_s"]
    else:
        result = plan_result(ranked) or "Split not checked"
        return [*ranked.names, result, None, load_lost_mw, None, None, record["rocof_hz_s"]]
    is_known = not event or event["load_lost_mw"] is not None
    figures = cascade.get("load_lost_mw"), event.get("nadir_hz")
    return [*ranked.names, result, latest_s, load_lost_mw if is_known else None, *figures, None]
