"""One simulation: its event, its verdict and its islands."""

from screening.results.data import SimulationData
from screening.views.common.formatting import (
    alerts,
    buses_in_words,
    capital,
    columns,
    indented,
    paragraphs,
    wrap,
)
from screening.views.text.caveats import action_time, remarks
from screening.views.text.relay_text import near_miss_lines, trip_table
from screening.views.text.steps import numbered, steps_of
from screening.views.text.tables import island_outcome_rows, why_not_judged
from screening.views.wording.outcomes import simulation_heading, simulation_verdict
from screening.views.wording.reasons import with_units

_ISLAND_HEADER = (
    *("island", "buses", "load served\nMW"),
    *("lowest frequency\nHz", "highest frequency\nHz"),
)


def simulation(data: SimulationData) -> list[str]:
    """The event and its actions, the verdict, what the relays did, and the islands."""
    event = wrap(simulation_heading(data))
    if steps := steps_of(data):
        event += [f"{action_time(data)} from the start:", *numbered(steps)]
    verdict = wrap(simulation_verdict(data)) + alerts(
        capital(with_units(each)) for each in data.reasons + remarks(data)
    )
    if data.lost_synchronism_s is not None:
        verdict += wrap(
            f"The simulation stops at {data.ended_s:.2f} s, so the figures are until then.", "  "
        )
    relays = trip_table(data.trips) + near_miss_lines(data, "")
    islands = indented(columns(_ISLAND_HEADER, island_outcome_rows(data.islands)))
    return paragraphs([event, verdict, relays, islands, _island_buses(data)])


def _island_buses(data: SimulationData) -> list[str]:
    """Lines that list each island's buses; none if the grid is in one piece."""
    if len(data.islands) <= 1:
        return []
    return [
        line
        for k, island in enumerate(data.islands, 1)
        for line in wrap(
            f"Island {k}{why_not_judged(island, data)}: {buses_in_words(island.buses)}", "  "
        )
    ]
