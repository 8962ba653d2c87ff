"""Read and write the one kind of Zarr 3 array that tables hold: Blosc chunks in shards.

zarr-python writes the metadata, and the tests hold this module to it. It is kept off this path
because its millisecond for each array, times the fifty arrays of an answer, would be most of a
lookup and of a small block's storage.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numcodecs import Blosc, VLenUTF8

from screening.table.location import Location
from solver.errors import InputError

_ABSENT = 2**64 - 1
_LEVEL = 3
_BLOSC = Blosc("zstd", _LEVEL, Blosc.SHUFFLE)
Index = tuple[int, ...]


@dataclass(frozen=True)
class ShardedArray:
    name: str
    shape: Index
    shard: Index
    chunk: Index
    dtype: np.dtype
    fill: Any

    @classmethod
    def from_metadata(cls, name: str, metadata: Mapping[str, Any]) -> "ShardedArray":
        dtype = np.dtype(object if metadata["data_type"] == "string" else metadata["data_type"])
        return cls(
            name,
            tuple(metadata["shape"]),
            tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"]),
            tuple(metadata["codecs"][0]["configuration"]["chunk_shape"]),
            dtype,
            np.nan if dtype.kind == "f" else metadata["fill_value"],
        )

    def zarr_arguments(self) -> dict[str, Any]:
        """How `zarr.create_array` describes this array."""
        from zarr.codecs import BloscCodec, BytesCodec, ShardingCodec, VLenUTF8Codec

        is_text = self.dtype.kind == "O"
        size = 1 if is_text else self.dtype.itemsize
        blosc = BloscCodec(cname="zstd", clevel=_LEVEL, shuffle="shuffle", typesize=size)
        sharding = ShardingCodec(
            chunk_shape=self.chunk,
            codecs=[VLenUTF8Codec() if is_text else BytesCodec(), blosc],
            index_codecs=[BytesCodec()],
            index_location="start",
        )
        return {
            "shape": self.shape,
            "dtype": str if is_text else self.dtype,
            "fill_value": self.fill,
            "chunks": self.shard,
            "serializer": sharding,
            "compressors": None,
            "chunk_key_encoding": {"name": "default", "separator": "."},
        }

    @cached_property
    def _grid(self) -> Index:
        """The chunks of a shard, along each axis."""
        return tuple(whole // part for whole, part in zip(self.shard, self.chunk, strict=True))

    @property
    def index_bytes(self) -> int:
        return 16 * math.prod(self._grid)

    def key(self, shard: Index) -> str:
        """Trailing axes, which a shard spans whole, may be left out."""
        padding = (0,) * (len(self.shape) - len(shard))
        return f"{self.name}/c." + ".".join(map(str, shard + padding))

    def is_fill(self, values: np.ndarray) -> bool:
        return bool(np.all(np.isnan(values) if self.dtype.kind == "f" else values == self.fill))

    def encode(self, values: np.ndarray) -> bytes | None:
        """One shard from its values, which may stop short at the array's edge. None if all fill."""
        grid = self._grid
        index = np.full((math.prod(grid), 2), _ABSENT, "<u8")
        parts, offset = [], index.nbytes
        for slot, position in enumerate(product(*map(range, grid))):
            spans = (slice(i * n, (i + 1) * n) for i, n in zip(position, self.chunk, strict=True))
            chunk = values[tuple(spans)]
            if not self.is_fill(chunk):
                parts.append(self._compress(chunk))
                index[slot] = offset, len(parts[-1])
                offset += len(parts[-1])
        return b"".join([index.tobytes(), *parts]) if parts else None

    def read(self, location: Location, *region: slice) -> np.ndarray:
        """The values in a region, given by slices of the leading axes."""
        region += (slice(None),) * (len(self.shape) - len(region))
        spans = [range(*each.indices(size)) for each, size in zip(region, self.shape, strict=True)]
        values = np.full([len(span) for span in spans], self.fill, self.dtype)
        for shard in _tiles(spans, self.shard) if values.size else ():
            try:
                self._read_shard(location, shard, spans, values)
            except FileNotFoundError:
                continue
            except (ValueError, RuntimeError, IndexError, SystemError):
                raise InputError(f"{location.given} is damaged at {self.key(shard)}") from None
        return values

    def _read_shard(
        self, location: Location, shard: Index, spans: Sequence[range], values: np.ndarray
    ) -> None:
        grid = self._grid
        inside = [
            range(max(span.start, i * n), min(span.stop, (i + 1) * n))
            for span, i, n in zip(spans, shard, self.shard, strict=True)
        ]
        with location.ranges(self.key(shard)) as read:
            index = np.frombuffer(read(0, self.index_bytes), "<u8").reshape(*grid, 2)
            for chunk in _tiles(inside, self.chunk):
                offset, length = index[
                    tuple(i % n for i, n in zip(chunk, grid, strict=True))
                ].tolist()
                if offset == _ABSENT:
                    continue
                source, target = [], []
                for span, i, n in zip(spans, chunk, self.chunk, strict=True):
                    low, high = max(span.start, i * n), min(span.stop, (i + 1) * n)
                    source.append(slice(low - i * n, high - i * n))
                    target.append(slice(low - span.start, high - span.start))
                if len(data := read(offset, length)) != length:
                    raise ValueError
                values[tuple(target)] = self._expand(data)[tuple(source)]

    def _compress(self, chunk: np.ndarray) -> bytes:
        if chunk.shape != self.chunk:
            whole = np.full(self.chunk, self.fill, self.dtype)
            whole[tuple(map(slice, chunk.shape))] = chunk
            chunk = whole
        chunk = np.ascontiguousarray(chunk, self.dtype).ravel()
        return _BLOSC.encode(VLenUTF8().encode(chunk) if self.dtype.kind == "O" else chunk)

    def _expand(self, data: bytes) -> np.ndarray:
        plain = _BLOSC.decode(data)
        flat = (
            VLenUTF8().decode(plain) if self.dtype.kind == "O" else np.frombuffer(plain, self.dtype)
        )
        return flat.reshape(self.chunk)


def _tiles(spans: Sequence[range], tile: Index) -> Iterator[Index]:
    """The tiles of a regular grid that a region touches."""
    return product(
        *(range(s.start // n, -(-s.stop // n)) for s, n in zip(spans, tile, strict=True))
    )
