"""A scenario, and the split that is planned for its steady state."""

from collections.abc import Collection

from screening.results.data import AnswerData, Plan
from screening.results.order import spreading
from screening.results.plain import SOME_MW
from screening.views.common.formatting import buses_in_words, count, megawatts, verdict
from screening.views.text.origins import where_checked
from screening.views.text.steps import objections, plan_steps, plan_title
from screening.views.text.tables import balance_row
from screening.views.wording.reasons import with_units

LEAST_BAD = "No secure split keeps coherent machines together. This is the least bad."
BALANCE_HEADER = (
    *("island", "load\nMW", "generation\nMW", "capacity\nMW", "surplus\nMW", "RoCoF\nHz/s"),
    *("load shed\nMW", "voltage\npu", "highest loading"),
)
_STATUSES = {
    "collapse": "IT LEAVES NO POWER FLOW SOLUTION",
    "no_plan": "NO SPLIT COULD BE PLANNED",
    "error": "THE SOLVER FAILED",
    "pending": "NOT SOLVED YET",
}


def contingencies_in(outages: Collection[str]) -> str:
    """How many contingencies there are. The intact grid is not one, so it is named apart."""
    has_intact = "intact" in outages
    amount = count(len(outages) - has_intact, "contingency", "contingencies")
    return f"{amount} and the intact grid" if has_intact else amount


def contingency_at(outage: str, load: str) -> str:
    """A scenario by name, as `contingency 16-17 at load level 1.0`."""
    return f"{_contingency(outage)} at load level {load}"


def _contingency(outage: str) -> str:
    """An outage by name."""
    return "no contingency" if outage == "intact" else f"contingency {outage}"


def scenario_heading(answer: AnswerData) -> str:
    """The case, the contingency and the load level, with the solver's status unless it is ok."""
    where = contingency_at(answer.outage, answer.load)
    if answer.snapshot:
        where = f"{_contingency(answer.outage)} at {answer.snapshot.name}"
    return ": ".join(filter(None, [f"{answer.case}, {where}", status_words(answer.status)]))


def status_words(status: str) -> str:
    """The solver's status in words; empty if it is ok."""
    return _STATUSES.get(status, "")


def lost_before_action(answer: AnswerData) -> str:
    """A sentence on the load that is cut off or shed before any split; empty if there is none."""
    cut_off_mw = answer.detached_load_mw or 0.0
    shed_mw = answer.prior_shed_mw or 0.0
    clauses = []
    if cut_off_mw >= SOME_MW:
        clauses.append(f"{megawatts(cut_off_mw)} of load is cut off from the main grid")
        if answer.events or spreading(answer):
            clauses[0] += " (below, only what loses supply counts as lost)"
    if shed_mw >= SOME_MW:
        clauses.append(f"{megawatts(shed_mw)} of load must be shed to balance the grid")
    return f"Before any action, {', and '.join(clauses)}" if clauses else ""


def split_title(plan: Plan) -> str:
    """What to call a plan."""
    return "Recommended split" if plan.xi is None and not plan.name else plan_title(plan)


def split_heading(plan: Plan) -> str:
    """A plan's title, with the verdict of its steady-state check."""
    if not plan.checks:
        return f"{split_title(plan)}: not checked"
    return f"{split_title(plan)}: {verdict(plan.secure)} in the steady state{where_checked(plan)}"


def split_steps(plan: Plan, brief: bool = False) -> list[str]:
    """A plan's steps, with the flow of each branch that it opens."""
    return plan_steps(plan, brief, flow_label="flow ")


def split_objections(plan: Plan) -> list[str]:
    """All that counts against a plan."""
    return [with_units(each) for each in objections(plan)]


def separated_machines(plan: Plan) -> str:
    """A sentence on the machines that a plan takes from their coherent groups; empty if none."""
    if not plan.parted:
        return ""
    buses = buses_in_words(plan.parted)
    if len(plan.parted) == 1:
        return f"It separates the machine at {buses} from its coherent group"
    return f"It separates the machines at {buses} from their coherent groups"


def balance_rows(plan: Plan) -> list[tuple[str, ...]]:
    """A row for each island, under `BALANCE_HEADER`."""
    return [balance_row(k, island) for k, island in enumerate(plan.checks, 1)]
