"""The best plans that the searches have met."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Labels
from solver.islanding.graph import BROKEN, OPENED, TERMS, Graph, Q, sum_cut, sum_islands, weigh
from solver.jit import kernel, step

TIE = 1e-10
"""Values this close, relatively, are equal, and the plan with fewer branches wins."""


class Archive(NamedTuple):
    """For each of several aims, the best admissible plan that any run has passed through."""

    aims: Floats
    """By aim and term: weights."""
    value: Floats
    opened: Floats
    plans: Labels

    @classmethod
    def of(cls, graph: Graph, aims: Floats) -> "Archive":
        value, opened = np.full((2, len(aims)), np.inf)
        return cls(aims, value, opened, np.zeros((len(aims), graph.size), np.int8))

    @property
    def found(self) -> Labels:
        return self.plans[np.isfinite(self.value)]


@step
def offer(archive: Archive, q_limit: float, island: Labels, terms: Floats) -> None:
    if terms[BROKEN] > 0.0 or terms[Q] > q_limit:
        return
    for aim in range(len(archive.aims)):
        value = 0.0
        for term in range(TERMS):
            value += archive.aims[aim, term] * terms[term]
        slack = TIE * abs(value)
        tied = value <= archive.value[aim] + slack and terms[OPENED] < archive.opened[aim]
        if tied or value < archive.value[aim] - slack:
            archive.value[aim], archive.opened[aim] = value, terms[OPENED]
            for node in range(len(island)):
                archive.plans[aim, node] = island[node]


@kernel
def offer_plan(graph: Graph, archive: Archive, island: Labels) -> None:
    sums, terms = np.empty((len(graph.references), graph.features.shape[1])), np.empty(TERMS)
    sum_islands(graph.features, island, sums)
    opened, carried = sum_cut(graph, island)
    weigh(graph, island, sums, opened, carried, terms)
    offer(archive, np.inf, island, terms)
