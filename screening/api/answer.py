"""`Answer`: what `plan` and a query give back."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

from scenarios.names import Names
from screening.lookup.lookup import PathLike
from screening.results.data import AnswerData, Plan
from screening.results.order import with_orders
from screening.results.tradeoff import winners
from screening.views.export import con
from screening.views.piped.answer import side_notes, switching_order
from screening.views.terminal.answer import for_notebook, in_one_line
from screening.views.terminal.notebook import text_html
from solver.grid.equipment import Outage


@dataclass(frozen=True, kw_only=True, repr=False)
class Answer(AnswerData):
    """One scenario's plans. None stands wherever there is no value."""

    _source: Any = field(default=None, repr=False, compare=False)
    """The grid's names and the outage, for drawing."""

    @property
    def foremost(self) -> Plan | None:
        """The only plan; or else the recommended, or else the first. `order` says what to do."""
        if len(self.plans) == 1:
            return self.plans[0]
        return self.recommended or next(iter(self.plans), None)

    def to_dict(self) -> dict[str, Any]:
        """The answer as plain dicts and lists: what `--json` prints."""
        answer = asdict(replace(self, _source=None))
        return {key: value for key, value in answer.items() if not key.startswith("_")}

    def tradeoff(self) -> list[dict[str, Any]]:
        """The admissible plans here that have the least J for some ξ, each with its range of ξ."""
        return winners(self.plans)

    def plot(self, path: PathLike, *, coordinates: PathLike | None = None) -> None:
        """Draw its `order`, or the one plan that was asked for, to a PNG, SVG or PDF file.

        `coordinates` is as for `Table.report`.
        """
        from screening.views.plots.network import plot  # Matplotlib is slow to load.

        names, outage = self._source
        plot(self, names, outage, path, coordinates)

    def export(self, out: PathLike) -> None:
        """Write its `order`, and then its other plan, scheme and remedies, to a `.con` file."""
        names, _ = self._source
        con.write_con(con.of_answer(self, names), names, out)

    def __repr__(self) -> str:
        return f"<Answer {in_one_line(self)}>"

    def _repr_html_(self) -> str:
        """The terminal's text, for a notebook."""
        return text_html(for_notebook(self), self.warnings)

    def __str__(self) -> str:
        warnings = [*self.warnings, *side_notes(self)]
        return "\n".join([switching_order(self), *(f"Warning: {each}" for each in warnings)])


def as_answer(data: AnswerData, names: Names, outage: Outage, plans_are_picked: bool) -> Answer:
    """The public answer. `plans_are_picked` says whether the user named a method or ξ."""
    data = with_orders(replace(data, _plans_are_picked=plans_are_picked))
    return Answer(**vars(data), _source=(names, outage))
