"""An existing table's metadata and arrays: open it, read regions, write blocks."""

import json
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from screening.table.location import Bucket, Location
from screening.table.schema import FORMAT_VERSION, SCENARIO
from screening.table.shards import ShardedArray
from solver.errors import InputError

ROOT = "zarr.json"
"""Written last when a table is created, so a table exists exactly when this does."""
CREATING = ".creating"
FORMAT_NAME = "islanding-screening"

BlockIndex = tuple[int, int]
Files = dict[str, bytes | None]
"""What to write, in order. None removes a file."""


@dataclass(frozen=True, eq=False)
class Store:
    location: Location
    attributes: Mapping[str, Any]
    arrays: Mapping[str, ShardedArray]
    results: tuple[str, ...]
    """The variables that workers write, with `status` last."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.arrays["status"].shape

    def read(self, name: str, *region: slice) -> np.ndarray:
        return self.arrays[name].read(self.location, *region)

    def read_many(self, names: Iterable[str], *region: slice) -> dict[str, np.ndarray]:
        if isinstance(self.location, Bucket):  # Each read is a round trip.
            with ThreadPoolExecutor(16) as pool:
                reads = {name: pool.submit(self.read, name, *region) for name in names}
            return {name: read.result() for name, read in reads.items()}
        return {name: self.read(name, *region) for name in names}

    def blocks(self) -> Iterator[BlockIndex]:
        """A block is one shard of every result: the unit that a single task writes."""
        loads, outages = self.arrays["status"].shard
        return product(range(-(-self.shape[0] // loads)), range(-(-self.shape[1] // outages)))

    def region(self, block: BlockIndex) -> tuple[slice, ...]:
        axes = zip(block, self.arrays["status"].shard, self.shape, strict=True)
        return tuple(slice(i * step, min((i + 1) * step, size)) for i, step, size in axes)

    def write(self, files: Files) -> None:
        for key, data in files.items():
            if data is None:
                self.location.remove(key)
            else:
                self.location.write(key, data)


def find_store(location: Location) -> Store | None:
    """The table at a location, or None if there is no Zarr group there."""
    try:
        text = location.read(ROOT)
    except OSError as error:
        raise InputError(f"{location.given} cannot be read: {error}") from None
    if text is None:
        return None
    try:
        root = json.loads(text)
        attributes = root.get("attributes", {})
        if attributes.get("format") != FORMAT_NAME:
            raise InputError(f"{location.given} is a Zarr store, but not an islanding table")
        if attributes["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{location.given} has table format {attributes['format_version']}, and this "
                f"release reads up to format {FORMAT_VERSION}; upgrade islanding-screening"
            )
        return _describe(location, attributes, root["consolidated_metadata"]["metadata"])
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(
            f"{location.given} is damaged, or was rewritten by another tool: "
            f"its {ROOT} is not as this product writes it"
        ) from None


def open_store(location: Location) -> Store:
    if store := find_store(location):
        return store
    entries = location.entries()
    if CREATING in entries:
        raise InputError(f"{location.given} is not yet created; wait, or run the screen again")
    raise InputError(f"{location.given} {'is not a table' if entries else 'does not exist'}")


def _describe(location: Location, attributes: dict, metadata: dict[str, dict]) -> Store:
    arrays = {name: ShardedArray.from_metadata(name, each) for name, each in metadata.items()}
    results = [name for name in arrays if tuple(metadata[name]["dimension_names"][:2]) == SCENARIO]
    results.remove("status")
    return Store(location, attributes, arrays, (*results, "status"))
