"""How many events, cascades and splits have each result.

Throughout, `state` is what `status --json` prints.
"""

from typing import Any, NamedTuple

from screening.results.plain import some
from screening.views.common.formatting import count, megawatts, sentence
from screening.views.wording.outcomes import BRIEFLY_OUT_OF_STEP, MAY_COLLAPSE


class Count(NamedTuple):
    """One result, and how many have it."""

    amount: int
    text: str
    tone: str
    """How the report colours it."""
    remark: str = ""


def counts(state: dict[str, Any]) -> dict[str, list[Count]]:
    """The counts under each title. A bad result is listed even where nothing has it."""
    groups = {}
    if events := sum(state.get("events", {}).values()):
        simulated = count(events, "simulated fault")
        groups[f"Transient stability of {simulated}"] = _of_events(state)
    of_cascades = _of_cascades(state) if "cascades" in state else []
    if followed := sum(each.amount for each in of_cascades):
        groups[f"Cascading overloads in {count(followed, 'scenario')}"] = of_cascades
    of_plans = _of_plans(state["plans"])
    if scenarios := sum(each.amount for each in of_plans):
        title = f"Steady state if the grid is split on purpose, in {count(scenarios, 'scenario')}"
        groups[title] = of_plans
    return {
        title: [each for each in group if each.amount or each.tone == "bad"]
        for title, group in groups.items()
    }


def _of_events(state: dict[str, Any]) -> list[Count]:
    """The events by what they need, and those that need nothing by whether they do harm."""

    def remark(verdict: str) -> str:
        caveats = {
            "with load lost": state["events_losing_load"],
            "NOT SECURE afterwards": state["events_not_secure"],
            f"of those {MAY_COLLAPSE}": state["events_collapsing"],
            BRIEFLY_OUT_OF_STEP: state["events_forgiven"],
            "marginal in clearing time": state["events_marginal"],
            "WITHOUT THE CLEARING MARGIN": state["events_without_margin"],
        }
        return ", ".join(f"{n[verdict]:,} {what}" for what, n in caveats.items() if n[verdict])

    events = state["events"]
    harmed = state["events_harmed"]["no_split_needed"]
    return [
        Count(events["no_split_needed"] - harmed, "stable, with no action needed", "fine"),
        Count(
            harmed,
            "stable, but with load lost or a limit broken",
            "costly",
            remark("no_split_needed"),
        ),
        Count(events["remedied"], "saved by a corrective action", "act", remark("remedied")),
        *_with_no_remedy(events["no_remedy"], state, "events", "with"),
        Count(events["unknown"], "UNKNOWN: the simulation could not finish", "missing"),
    ]


def _of_cascades(state: dict[str, Any]) -> list[Count]:
    """The scenarios by their cascade. Those that are stopped have their mean loss."""
    cascades = state["cascades"]
    means = ""
    if cascades["remedied"]:
        means = (
            "mean load lost: {mean_remedied_mw:,.0f} MW with it, {mean_unaided_mw:,.0f} MW without"
        )
    stopped = "with a cascade that a corrective action stops"
    return [
        Count(cascades["no_split_needed"], "with no cascade", "fine"),
        Count(cascades["remedied"], stopped, "act", means.format_map(cascades)),
        *_with_no_remedy(cascades["no_remedy"], state, "cascades", "with a cascade, and"),
        Count(cascades["unknown"], "with a cascade, and no action could be simulated", "missing"),
    ]


def _with_no_remedy(amount: int, state: dict[str, Any], kind: str, lead: str) -> list[Count]:
    """Those that have no action of their own, apart by whether an armed scheme saves them."""
    by_scheme = state["saved_only_by_scheme"][kind]
    return [
        Count(by_scheme, "saved only by an armed scheme", "act"),
        Count(amount - by_scheme, f"{lead} NO CORRECTIVE ACTION FOUND", "bad"),
    ]


def _of_plans(plans: dict[str, int]) -> list[Count]:
    """The scenarios by the verdict on their recommended split."""
    missing = Count(plans["no_plan"], "with NO SPLIT PLANNED", "missing")
    if "not_checked" in plans:
        return [
            Count(plans["not_checked"], "with splits that were not checked", "neutral"),
            missing,
        ]
    losing = plans["secure_with_loss"]
    return [
        Count(plans["secure"], "secure", "fine", f"{losing:,} with load lost" if losing else ""),
        Count(plans["not_secure"], "NOT SECURE", "bad"),
        missing,
    ]


def notes(state: dict[str, Any]) -> list[str]:
    """Sentences to follow the counts: on load lost early, the data, and what was not studied."""
    texts = []
    lost = state["lost_before"]
    if lost["scenarios"]:
        scenarios = count(lost["scenarios"], "scenario")
        most = megawatts(lost["most_mw"])
        texts.append(f"In {scenarios} load is cut off or shed before any action, up to {most}.")
    if collapsed := state["counts"]["collapse"]:
        texts.append(
            f"In {count(collapsed, 'scenario')} the power flow after the contingency has no "
            "solution, so the split is planned from the state before it."
        )
    if overloaded := state.get("overloaded_when_intact"):
        texts.append(
            f"Overloaded with no contingency, so check the data: {some(overloaded)}. "
            "Each trips only where a contingency makes it worse."
        )
    texts += [sentence(warning) for warning in state["warnings"]]
    if "events" not in state:
        texts.append("No fault was simulated. --clearing adds a study of transient stability.")
    return texts
