"""Grow a table into one with longer lists, keeping what is solved.

The new table's files are written beside the old one's, under other names. Then one write of the
root makes it the table, so a run that is killed leaves the one or the other, whole.
"""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from screening.study.definition import Study
from screening.table.format.cuts import closed_after, cut_values
from screening.table.format.schema import ROOT
from screening.table.lifecycle.create import root_metadata
from screening.table.lifecycle.fixed import write_fixed
from screening.table.lifecycle.lists import NOT_IN_TABLE, Origins
from screening.table.storage.lease import WriteLease
from screening.table.storage.metadata import copies_of
from screening.table.storage.shards import remove_stale_shards
from screening.table.storage.store import BlockIndex, Store, store_of
from solver.arrays import Ints
from solver.grid.equipment import Grid
from solver.results import Status

_WIDEST_GAP_ROWS = 4
"""Rows of the old table that are no further apart than this are read together."""


class _CopiedRows(NamedTuple):
    """Rows along one axis that one read of the old table brings into a new block."""

    stretch: slice
    """The rows of the old table to read."""
    source: Ints
    """Where the wanted rows are in that stretch."""
    target: Ints
    """Where they go in the new block."""


def grow(
    old: Store, study: Study, description: Mapping[str, Any], origins: Origins, lease: WriteLease
) -> Store:
    """Return the study's table, made in place of `old` and with all that it had solved.

    Blocks of `old` that are damaged must have been cleared.
    """
    root = root_metadata(study, description, grown_from=old)
    new = store_of(old.location, root)
    lease.check(now=True)
    remove_stale_shards(old.location, old.arrays.values())
    write_fixed(new, study)
    for block in new.blocks():
        _copy_block(old, new, block, origins, study.grid)
    lease.check(now=True)  # A run that took over may have removed these files as stale.
    new.write({ROOT: root, **copies_of(root)})
    remove_stale_shards(new.location, new.arrays.values())
    return new


def _copy_block(old: Store, new: Store, block: BlockIndex, origins: Origins, grid: Grid) -> None:
    """Write a block of the new table, with the results that the old one has for it."""
    values = _gather_block(old, new, block, origins)
    if (values["status"] == Status.PENDING).all():
        new.clear(block)
        return
    _, outages = new.region(block)
    is_closed = closed_after(new.read("outage_element", outages), grid)
    values |= cut_values(values, is_closed[None], grid)  # An older table has none to copy.
    for name in new.results:
        new.write(new.arrays[name].encode(block, values[name]))


def _gather_block(
    old: Store, new: Store, block: BlockIndex, origins: Origins
) -> dict[str, np.ndarray]:
    """Return a new block's results by name: the old table's, and fill values for what is new."""
    load_slice, outage_slice = new.region(block)
    load_origins = origins.loads[load_slice]
    outage_origins = origins.outages[outage_slice]
    extents = (len(load_origins), len(outage_origins))
    values = {name: new.arrays[name].blank(*extents) for name in new.results}

    names = [name for name in old.results if name != "status"]
    old_block_loads, old_block_outages = old.arrays["status"].shard
    load_reads = _group_reads(load_origins, old_block_loads)
    outage_reads = _group_reads(outage_origins, old_block_outages)
    for loads, outages in product(load_reads, outage_reads):
        source = np.ix_(loads.source, outages.source)
        target = np.ix_(loads.target, outages.target)
        for name, stored in old.read_results(names, loads.stretch, outages.stretch).items():
            values[name][target] = stored[source]
    return values


def _group_reads(origins: Ints, old_block_extent: int) -> Iterator[_CopiedRows]:
    """Yield the rows along an axis in groups whose origins lie close together in one old block."""
    targets = np.flatnonzero(origins != NOT_IN_TABLE)
    if not len(targets):
        return
    targets = targets[np.argsort(origins[targets], kind="stable")]
    ascending = origins[targets]
    is_far = np.diff(ascending) > _WIDEST_GAP_ROWS
    is_in_next_block = np.diff(ascending // old_block_extent) > 0
    group_starts = np.flatnonzero(is_far | is_in_next_block) + 1
    for target in np.split(targets, group_starts):
        old_rows = origins[target]
        stretch = slice(old_rows[0], old_rows[-1] + 1)
        yield _CopiedRows(stretch, old_rows - stretch.start, target)
