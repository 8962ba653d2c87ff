"""Choose the schemes, from how each candidate fares in every scenario."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from screening.running.arming.search import choose, weights
from screening.running.arming.targets import Target
from solver.remedy.results import Cut, Miss


class Coverage:
    """Targets that the same cuts cover are counted together, so that memory stays flat."""

    def __init__(self, cuts: Sequence[Cut]) -> None:
        self.cuts = list(cuts)
        self._classes: Counter[bytes] = Counter()
        self._misses = np.zeros((2, len(cuts), len(Miss)), int)

    def add(self, targets: Sequence[Target], misses: np.ndarray) -> None:
        kinds = np.array([(t.coverable, t.place is not None) for t in targets], bool).reshape(-1, 2)
        self._classes.update(row.tobytes() for row in np.hstack([kinds, misses == Miss.COVERS]))
        in_time, coverable = kinds[kinds[:, 0], 1, None].astype(int), misses[kinds[:, 0]]
        np.add.at(self._misses, (in_time, np.arange(len(self.cuts)), coverable), 1)

    def best(self, most: int) -> tuple[list[int], bool]:
        """The positions of the cuts to arm, and whether no other choice of them covers more."""
        if not self.cuts or not self._classes:
            return [], True
        classes, counts = self._table()
        return choose(classes[:, 2:], weights(classes[:, 0], counts), self.cuts, most)

    def covered(self, chosen: list[int]) -> dict[str, int]:
        classes, counts = self._table()
        counts = counts * (classes[:, 0] & classes[:, 2:][:, chosen].any(axis=1))
        in_time = classes[:, 1]
        return {"covered": int(counts @ ~in_time), "events_covered": int(counts @ in_time)}

    def record(self, at: int) -> dict[str, Any]:
        """Of the coverable targets: how many one cut covers, and why it misses the rest."""
        steady, in_time = (
            {miss.name.lower(): int(counts[miss]) for miss in Miss if counts[miss]}
            for counts in self._misses[:, at]
        )
        counts = {"covers": steady.pop("covers", 0), "covers_events": in_time.pop("covers", 0)}
        return counts | {"misses": steady, "event_misses": in_time}

    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        keys = sorted(self._classes)
        counts = np.array([self._classes[key] for key in keys], float)
        return np.array([np.frombuffer(key, bool) for key in keys]), counts
