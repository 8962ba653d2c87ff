"""Gather the cuts that are worth trying in every scenario.

It begins with the commonest of the scenarios' own cuts. Each round then looks at a few targets that
the best choice so far misses, tries their own cuts and the chosen ones with a bus moved on those
few, and the best of these on all.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from screening.running.arming.targets import Target
from solver.arrays import Bools, Floats
from solver.grid.equipment import Grid
from solver.remedy.boundaries import moved, whole_cut
from solver.remedy.cover import Cover, best_cover
from solver.remedy.results import Cut, Miss
from solver.settings import Constraints

Try = Callable[[Sequence[Target], Sequence[Cut]], np.ndarray]
_FIRST, _ROUNDS, _PROBES, _PROPOSALS, _PROMOTED = 8, 3, 12, 48, 4
"""At an effort of 1: the first cuts; the rounds; and each round's few targets, the cuts that it
tries on those, and the cuts that it tries on all."""


def weights(coverable: Bools, counts: Floats | float = 1.0) -> Floats:
    """All the targets that have no good plan of their own count for less than one that has."""
    others = counts * ~coverable
    return counts * coverable + others / (2 * np.sum(others) + 1)


def choose(covers: Bools, weight: Floats, cuts: Sequence[Cut], most: int) -> Cover:
    """Among equals: fewer schemes, then fewer branches."""
    branches = np.array([*map(len, cuts)], float)
    return best_cover(covers, weight, 1 + branches / (most * branches.max() + 1), most)


def search(
    targets: Sequence[Target], grid: Grid, rules: Constraints, most: int, effort: float, test: Try
) -> dict[Cut, np.ndarray]:
    """The cuts that were tried on all the targets, with their misses."""
    own = cache(lambda cut, out: whole_cut(grid, cut, out))
    own_cuts = [own(t.own_cut, t.scenario.outage.branches) if t.own_cut else () for t in targets]
    coverable, rng = np.array([t.coverable for t in targets]), np.random.default_rng(0)
    tried: dict[Cut, np.ndarray] = {}

    def scaled(count: int) -> int:
        return max(round(count * effort**0.5), 1)

    def fresh(cuts: list[Cut]) -> list[Cut]:
        """The commonest first."""
        distinct = (cut for cut, _ in Counter(cuts).most_common() if cut and cut not in tried)
        return [cut for cut in distinct if set(rules.keep).isdisjoint(cut)]

    def commonest(in_time: bool) -> list[Cut]:
        of_kind = np.array([(t.place is not None) == in_time for t in targets])
        best = of_kind & coverable if (of_kind & coverable).any() else of_kind
        return fresh([own_cuts[at] for at in np.flatnonzero(best)])[: max(scaled(_FIRST), most)]

    new = fresh([*commonest(in_time=False), *commonest(in_time=True)])
    rounds = scaled(_ROUNDS) - any(t.place for t in targets)  # Simulations cost more.
    for rounds_left in reversed(range(rounds + 1)):
        if not new:
            break
        tried |= zip(new, test(targets, new).T, strict=True)
        if not rounds_left:
            break
        cuts, covers = list(tried), np.column_stack([*tried.values()]) == Miss.COVERS
        chosen = choose(covers, weights(coverable), cuts, most).chosen
        missed = coverable & ~covers[:, chosen].any(axis=1)
        if not missed.any() and len(chosen) > 1:  # Then one scheme fewer might do.
            missed = coverable & ~covers[:, chosen[:-1]].any(axis=1)
        if not missed.any():
            break
        few = np.sort(rng.permutation(np.flatnonzero(missed))[: scaled(_PROBES)])
        nearby = fresh([cut for at in chosen for cut in moved(grid, cuts[at])])
        nearby = [nearby[at] for at in rng.permutation(len(nearby))]
        proposals = fresh([*fresh([own_cuts[at] for at in few]), *nearby])[: scaled(_PROPOSALS)]
        hits = test([targets[at] for at in few], proposals) == Miss.COVERS if proposals else None
        new = [] if hits is None else _most_promising(proposals, hits, scaled(_PROMOTED))
    return tried


def _most_promising(cuts: list[Cut], hits: Bools, count: int) -> list[Cut]:
    """A target counts for less each time that it is covered, so the cuts differ."""
    worth, best = np.ones(len(hits)), list[int]()
    while len(best) < count and (gains := worth @ hits).any():
        best.append(at := int(gains.argmax()))
        worth[hits[:, at]] /= 2
        hits = hits & (np.arange(len(cuts)) != at)
    return [cuts[at] for at in best]
