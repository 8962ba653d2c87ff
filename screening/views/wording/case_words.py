"""A scenario's result in one phrase, for lists of them."""

from typing import Any, NamedTuple

from screening.analysis.survey import Survey
from screening.results.data import AnswerData, Plan, Remedy
from screening.results.order import leading_cascade_remedy, leading_remedy, spreading
from screening.views.common.formatting import capital
from screening.views.text.caveats import event_fault
from screening.views.wording import cascade_words, event_words
from screening.views.wording.outcomes import MAY_COLLAPSE, broken_limits, may_collapse
from screening.views.wording.plan_words import split_heading, split_objections, status_words


class Ranked(NamedTuple):
    """A scenario in a ranking."""

    record: dict[str, Any]
    """As `worst --json` prints it."""
    answer: AnswerData
    plan: Plan | None
    """The plan that it is ranked by."""

    @property
    def names(self) -> tuple[str, str]:
        """Its contingency and its load level."""
        return self.record["outage"], self.record["load"]

    @classmethod
    def of(cls, record: dict[str, Any], answer: AnswerData, survey: Survey) -> "Ranked":
        """A record with its answer, which has the places and figures of what is wrong."""
        return cls(record, answer, answer.scheme if "scheme" in record else survey.plan_in(answer))


def event_result(ranked: Ranked) -> str:
    """What a scenario's worst event comes to; and any collapse or cascade that nothing stops."""
    text = _worst_event_result(ranked)
    for event in ranked.answer.events:
        if MAY_COLLAPSE not in text and may_collapse(leading_remedy(event) or event):
            text += f". After the {event_fault(event)}, it {MAY_COLLAPSE}"
    cascade = spreading(ranked.answer)
    if cascade and not leading_cascade_remedy(cascade):
        if text.endswith(f"CASCADES; {event_words.NONE_FOUND}") and cascade.why_no_remedy:
            return f"{text}: {cascade.why_no_remedy}"
        return f"{text}. With no fault it {cascade_result(ranked)}"
    if ranked.answer.events and ranked.answer.status == "collapse" and "COLLAPSES" not in text:
        return f"{text}. With no action it leaves no power flow solution"
    return text


def _worst_event_result(ranked: Ranked) -> str:
    """What a scenario's worst event comes to, without its action and with it."""
    worst = ranked.record["event"]
    answer = ranked.answer
    if not worst:
        return status_words(answer.status) or event_words.NO_EVENT
    event = min(
        (each for each in answer.events if each.fault_bus == worst["fault_bus"]),
        key=lambda each: abs(each.clearing_s - worst["clearing_s"]),
    )
    remedy = leading_remedy(event)
    text = capital(event_words.unaided_verdict(event, answer))
    if remedy:
        return f"{text}; {_saved_by(remedy)}"
    if event.verdict == "no_remedy":
        return f"{text}; {event_words.NONE_FOUND}"
    return ": ".join(filter(None, [text, broken_limits(event)]))


def cascade_result(ranked: Ranked) -> str:
    """What stops a scenario's cascade, or why nothing does."""
    cascade = spreading(ranked.answer)
    assert cascade
    remedy = leading_cascade_remedy(cascade)
    result = _saved_by(remedy) if remedy else cascade_words.call_to_act(cascade, None)
    return f"{'CASCADES' if cascade.trips else 'COLLAPSES'}; {result}"


def _saved_by(remedy: Remedy) -> str:
    """The action or the scheme that saves a case, and any limits that it leaves broken."""
    action = f"scheme {remedy.name}" if remedy.name else "a corrective action"
    if may_collapse(remedy):
        return f"stable at first with {action}, but then {MAY_COLLAPSE}: {broken_limits(remedy)}"
    if remedy.violations:
        return f"stable with {action}, but NOT SECURE: {broken_limits(remedy)}"
    return f"saved by {action}"


def plan_result(ranked: Ranked) -> str:
    """A scenario's status unless it is ok, and its plan's verdict with the reasons."""
    plan = ranked.plan
    texts = [split_heading(plan), *split_objections(plan)] if plan and plan.checks else []
    return "; ".join(filter(None, [status_words(ranked.answer.status), *texts]))
