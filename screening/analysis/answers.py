"""Every scenario's answer, read a block at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from screening.analysis.scan import Part, scan
from screening.analysis.survey import Survey
from screening.lookup.lookup import Lookup
from screening.results.data import AnswerData
from screening.results.order import with_orders
from screening.results.schemes import SchemeOrders, with_schemes


def every_answer(
    lookup: Lookup, survey: Survey, where: Callable[[Part], np.ndarray] | None = None
) -> Iterator[AnswerData]:
    """The answers that a query gives, with only the plan in question, in the table's order.

    `where` picks some of a part's scenarios.
    """
    interpreter = lookup.interpreter
    wanted = [survey.at] if survey.at else []
    for part in scan(lookup.store, lookup.answer_variables, pending=True):
        orders_json = survey.read_armed("orders_json", part) if survey.armed else None
        chosen = np.flatnonzero(where(part)) if where else range(len(part["status"]))
        for at in chosen:
            row = {name: values[at] for name, values in part.items()}
            column = int(row["outage"])
            outage_name = lookup.outage_labels[column]
            load_name = lookup.load_index.labels[row["load"]]
            answer = interpreter.answer(row, lookup.tripped(column), outage_name, load_name, wanted)
            if orders_json is not None and orders_json[at]:
                answer = with_schemes(answer, SchemeOrders.from_json(orders_json[at]), interpreter)
            yield with_orders(answer)
