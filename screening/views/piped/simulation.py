"""The outcome of a simulation, as text."""

from screening.results.data import IslandOutcome, Outcome, SimulationData
from screening.results.plain import SOME_MW
from screening.views.common.formatting import (
    alerts,
    bus_list,
    capital,
    columns,
    indented,
    paragraphs,
    wrap,
)
from screening.views.text.caveats import action_time, event_fault, remarks
from screening.views.text.relay_text import near_miss_lines, trip_table
from screening.views.text.steps import numbered, steps_of
from screening.views.text.tables import island_outcome_rows, why_not_judged


def survival(survives: bool | None) -> str:
    """The words for whether a grid survives. None means that the simulation could not finish."""
    return {True: "survives", False: "DOES NOT SURVIVE", None: "UNKNOWN"}[survives]


def figures(outcome: Outcome) -> str:
    """The range of frequency and the load lost, in words; empty if they are not known."""
    if outcome.nadir_hz is None or outcome.load_lost_mw is None:
        return ""
    lost = f"{outcome.load_lost_mw:,.1f} MW of" if outcome.load_lost_mw >= SOME_MW else "no"
    text = f"{outcome.nadir_hz:.2f} to {outcome.zenith_hz:.2f} Hz, {lost} load lost"
    if outcome.relay_shed_mw:
        text += f" ({outcome.relay_shed_mw:,.1f} MW by relays)"
    return text


def outcome_phrase(outcome: Outcome) -> str:
    """An outcome in one phrase: its figures if it survives, or else the reasons why not."""
    if outcome.survives:
        return f"survives, {figures(outcome)}"
    reasons = list(outcome.reasons)
    if outcome.trips and outcome.load_lost_mw and outcome.lost_synchronism_s is None:
        reasons.append(f"{outcome.load_lost_mw:,.1f} MW of load lost")
    return "; ".join(reasons)


def heading(data: SimulationData) -> str:
    """One line that names the case, the load, the fault and the outage."""
    outage = "no outage" if data.outage == "intact" else f"outage {data.outage}"
    return f"{data.case}, load {data.load}: {event_fault(data)}, {outage}"


def simulation(data: SimulationData) -> str:
    """All that `simulate` prints: the event, the verdict, and the islands and their buses."""
    sections = [
        _event_lines(data),
        _verdict_lines(data),
        trip_table(data.trips) + near_miss_lines(data, ""),
        _island_table(data.islands),
        _island_buses(data),
    ]
    return "\n".join(paragraphs(sections))


def _event_lines(data: SimulationData) -> list[str]:
    """The heading, and the actions as numbered steps."""
    lines = wrap(heading(data))
    steps = steps_of(data)
    if steps:
        lines += [f"{action_time(data)}:", *numbered(steps)]
    return lines


def _verdict_lines(data: SimulationData) -> list[str]:
    """Whether the grid survives, with the figures, and any reasons and remarks."""
    verdict = capital(survival(data.survives))
    details = figures(data)
    lines = [f"{verdict}: {details}" if details else verdict]
    lines += alerts([*data.reasons, *remarks(data)])
    if data.lost_synchronism_s is not None:
        lines.append(f"  The simulation stops at {data.ended_s:.2f} s; figures are until then.")
    return lines


def _island_table(islands: list[IslandOutcome]) -> list[str]:
    """A table of each island's size, load and extremes of frequency."""
    header = "island", "buses", "load MW", "nadir Hz", "zenith Hz"
    return indented(columns(header, island_outcome_rows(islands)))


def _island_buses(data: SimulationData) -> list[str]:
    """Lines that list each island's buses; none if the grid is in one piece."""
    if len(data.islands) <= 1:
        return []
    lines = []
    for k, island in enumerate(data.islands, 1):
        remark = why_not_judged(island, data)
        lines += wrap(f"Island {k}{remark}: buses {bus_list(island.buses)}", indent="  ")
    return lines
