"""The last pass: each scenario's scheme and its switching order, into the table."""

from collections.abc import Sequence

from screening.answers.data import Plan
from screening.answers.schemes import Orders
from screening.running.arming.job import Tried
from screening.running.arming.targets import Target
from screening.table.armed import Armed
from screening.table.store import BlockIndex


def write_block(
    armed: Armed, block: BlockIndex, targets: Sequence[Target], results: Sequence[Tried]
) -> None:
    loads, outages = armed.table.region(block)
    extent = loads.stop - loads.start, outages.stop - outages.start
    values = {name: array.blank(*extent) for name, array in armed.arrays.items()}
    orders: dict[tuple[int, int], Orders] = {}
    for target, tried in zip(targets, results, strict=True):
        at = target.scenario.load - loads.start, target.scenario.column - outages.start
        prefix, place = ("event_", (*at, *target.place)) if target.place else ("", at)
        values[prefix + "miss"][place] = list(tried.misses)
        values["error"][at] = values["error"][at] or tried.error
        if tried.order is None:
            continue
        values[prefix + "use"][place] = tried.use
        values[prefix + "load_lost_mw"][place] = tried.lost_mw
        if isinstance(tried.order, Plan):  # A scenario's steady state comes before its events.
            values["rocof_hz_s"][at], orders[at] = tried.rocof_hz_s, Orders(tried.order)
        else:
            orders.setdefault(at, Orders()).remedies[target.position] = tried.order
    for at, each in orders.items():
        values["orders_json"][at] = each.to_json()
    # A block whose `error` is blank counts as done, so that is written last.
    for name in sorted(armed.arrays, key=lambda name: name == "error"):
        armed.write(armed.arrays[name].encode(block, values[name]))
