"""Positions for drawing a grid: from the user's coordinates, or else from its topology.

The latter is sparse stress majorisation: drawn distances follow hop counts to neighbours and to a
set of pivot buses, so no bus-by-bus matrix is needed. Buses that end up too close are pushed apart.
Lengths are in units of about one branch. Inside this module a point is often a complex x + iy.
"""

import os
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from scenarios.names import Names
from scenarios.readers.tabular.coordinates import read_coordinates
from screening.views.common.palette import MAX_LABELLED_BUSES
from solver.arrays import Complexes, Floats, Ints
from solver.grid.adjacency import adjacency
from solver.grid.equipment import Grid

_PIVOTS = 150
_ITERATIONS = 150
_MIN_DISTANCE = 1e-9
"""Keeps two points that coincide from dividing by zero."""
_JITTER = 0.05
"""The standard deviation of the noise that parts buses whose first positions coincide."""
_OLD_WEIGHT = 0.2
_NEW_WEIGHT = 0.8
"""Each step of the majorisation is damped: a blend of the old position and the new."""
_COMPONENT_GAP_SHARE = 0.7
_COMPONENT_GAP_HOPS = 2
"""Buses with no path between them count as this share of the longest path apart, and these hops."""

_CLEARANCE = 0.8
_FULL_CLEARANCE_BUSES = 300
"""In a larger grid the clearance between buses shrinks, as the root of their number."""
_PUSH_SHARE = 0.3
"""In a step, each of two buses that are too close moves by this share of the shortfall."""

_MAP_SIDE_PER_ROOT_BUS = 2.0
"""A map's longer side is this many times the root of its number of buses."""
_SAME_PLACE_DECIMALS = 2
_CROWDED_SHARE = 0.1
_LEAST_USUAL_SPACING = 0.7
_PULL_TO_CENTRE = 1e-9
"""Places a bus that has no path to any with coordinates."""

_BUS_RADIUS = 0.4
_BENDS = np.array([0, 0.25, -0.25, 0.45, -0.45, 0.65, -0.65])
"""How far to one side a branch's middle may be drawn, in order of preference."""
_SAMPLES_PER_HALF_BRANCH = 12

_SAMPLES_PER_SEGMENT = 100
_LABEL_DIRECTIONS = 12
_LABEL_RADII = np.arange(1, 7, 0.75)
"""How far from its anchor a label may be, in label sizes."""
_LABEL_REACH = 0.6
"""A label hides what is within this share of its size from its centre."""


def positions(names: Names, coordinates: str | os.PathLike[str] | None = None) -> Floats:
    """Each bus's x and y, from 0. `coordinates` is a sheet of them."""
    if coordinates is None:
        return _from_topology(names.grid)
    return _from_map(names.grid, read_coordinates(Path(coordinates), names))


def _from_map(grid: Grid, given: Floats) -> Floats:
    """Given positions, scaled to this module's units, with the missing filled in.

    Buses that share a place, as those of one substation do, are set on a ring around it.
    """
    points = _among_neighbours(grid, given)
    extent = np.ptp(points, axis=0).max()
    points = points * _MAP_SIDE_PER_ROOT_BUS * np.sqrt(len(points)) / extent
    z = _as_complex(points)
    _, place, sharing = np.unique(
        z.round(_SAME_PLACE_DECIMALS), return_inverse=True, return_counts=True
    )
    for shared in np.flatnonzero(sharing > 1):
        ring = np.exp(2j * np.pi * np.arange(sharing[shared]) / sharing[shared])
        z[place == shared] += _clearance(len(z)) / 2 * ring
    points = _as_xy(z)
    return points - points.min(axis=0)


def _among_neighbours(grid: Grid, given: Floats) -> Floats:
    """The positions with each missing one at the mean of its neighbours, or else of all."""
    is_missing = np.isnan(given[:, 0])
    if not is_missing.any():
        return given
    branches = grid.branches
    graph = adjacency(len(given), branches.from_bus, branches.to_bus, np.ones(len(branches)))
    rows = sparse.csr_array(csgraph.laplacian(graph + graph.T))[is_missing]
    matrix = rows[:, is_missing] + _PULL_TO_CENTRE * sparse.eye_array(is_missing.sum())
    known = given[~is_missing]
    pull = _PULL_TO_CENTRE * known.mean(axis=0) - rows[:, ~is_missing] @ known
    points = given.copy()
    points[is_missing] = spsolve(matrix.tocsc(), pull)
    return points


def _from_topology(grid: Grid) -> Floats:
    """Positions that follow the hops between buses. The long axis is x."""
    tail = grid.branches.from_bus
    head = grid.branches.to_bus
    graph = adjacency(len(grid.buses), tail, head, np.ones(len(tail)))
    pivots, hops = _pivot_distances(graph)
    z = _as_complex(_pivot_mds(hops))
    z = _majorise_stress(z, tail, head, pivots, hops)
    points = _as_xy(_push_apart(z))
    _, _, principal_axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    points = points @ principal_axes.T
    return points - points.min(axis=0)


def crowding(points: Floats) -> float:
    """The share of their usual size at which most buses can be drawn clear of each other."""
    distances, _ = KDTree(points).query(points, k=2)
    return min(float(np.quantile(distances[:, 1], _CROWDED_SHARE)) / _LEAST_USUAL_SPACING, 1.0)


def branch_midpoints(grid: Grid, points: Floats) -> Floats:
    """The point that each branch is drawn through: its middle, or beside that to miss a bus."""
    z = _as_complex(points)
    ends = np.column_stack([grid.branches.from_bus, grid.branches.to_bus])
    middle = z[ends].mean(axis=1)
    if len(points) > MAX_LABELLED_BUSES:  # Then buses are dots.
        return _as_xy(middle)
    along = np.linspace(0, 1, _SAMPLES_PER_HALF_BRANCH)[:, None]
    for branch, (tail, head) in enumerate(z[ends]):
        sideways = _BENDS * 1j * (head - tail) / max(abs(head - tail), _MIN_DISTANCE)
        vias = middle[branch] + sideways
        samples = np.concatenate([end + along * (vias - end) for end in (tail, head)])
        other_buses = np.delete(z, ends[branch])
        distances = np.abs(samples[..., None] - other_buses)  # By sample, bend and bus.
        clearance = distances.min(axis=(0, 2), initial=_BUS_RADIUS)
        middle[branch] = vias[clearance.argmax()]
    return _as_xy(middle)


def place_labels(anchors: Floats, segments: Floats, box: Floats) -> Floats:
    """The centre of a label of size `box` for each anchor.

    It is the nearest place that hides no other label, no anchor and no segment; or failing that,
    the place that hides the least.
    """
    along = np.linspace(0, 1, _SAMPLES_PER_SEGMENT)[:, None, None]
    on_segments = segments[:, 0] * (1 - along) + segments[:, 1] * along
    obstacles = np.concatenate([anchors, *on_segments])
    directions = np.exp(2j * np.pi * np.arange(_LABEL_DIRECTIONS) / _LABEL_DIRECTIONS)
    offsets = _as_xy(np.outer(_LABEL_RADII, directions).ravel()) * box
    placed = np.zeros((0, 2))
    for anchor in anchors:
        candidates = (anchor + offsets)[:, None]
        hidden = (np.abs(candidates - obstacles) < _LABEL_REACH * box).all(axis=2).sum(axis=1)
        overlaps = (np.abs(candidates - placed) < box).all(axis=2).sum(axis=1)
        cost = hidden + len(obstacles) * overlaps  # One overlap is as bad as hiding everything.
        placed = np.concatenate([placed, candidates[cost.argmin()]])
    return placed


def _pivot_distances(graph: sparse.csr_array) -> tuple[Ints, Floats]:
    """The pivots, and the hops by bus and pivot. Each is the bus farthest from those before it."""
    buses = graph.shape[0]
    pivots = []
    hops_by_pivot = []
    to_nearest_pivot = np.full(buses, np.inf)
    for _ in range(min(buses, _PIVOTS)):
        pivot = int(to_nearest_pivot.argmax())
        to_pivot = csgraph.dijkstra(graph, directed=False, indices=pivot, unweighted=True)
        pivots.append(pivot)
        hops_by_pivot.append(to_pivot)
        to_nearest_pivot = np.minimum(to_nearest_pivot, to_pivot)
    hops = np.array(hops_by_pivot).T
    connected = np.isfinite(hops)
    gap = _COMPONENT_GAP_SHARE * hops[connected].max() + _COMPONENT_GAP_HOPS
    return np.array(pivots), np.where(connected, hops, gap)


def _pivot_mds(hops: Floats) -> Floats:
    """A first x and y for each bus, by multidimensional scaling of its hops to the pivots."""
    centred = hops**2 - (hops**2).mean(axis=0)
    centred = centred - centred.mean(axis=1)[:, None]
    vectors, singular_values, _ = np.linalg.svd(centred, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(singular_values[:2])
    jitter = np.random.default_rng(0).normal(0, _JITTER, (len(hops), 2))
    return points * hops.max() / np.ptp(points) + jitter


def _majorise_stress(z: Complexes, tail: Ints, head: Ints, pivots: Ints, hops: Floats) -> Complexes:
    """Positions that lower the stress Σ w·(|zᵢ − zⱼ| − d)², where d is the hops from i to j.

    Each bus i has a term for each neighbour and each farther pivot j. The weight w is 1/d², and a
    pivot's is multiplied by the number of buses that it stands for.
    """
    buses = len(z)
    bus, pivot = np.nonzero(hops > 1)
    i = np.concatenate([tail, head, bus])
    j = np.concatenate([head, tail, pivots[pivot]])
    length = np.concatenate([np.ones(2 * len(tail)), hops[bus, pivot]])
    weight = np.where(length > 1, buses / len(pivots), 1.0) / length**2
    total_weight = np.bincount(i, weight, buses)
    for _ in range(_ITERATIONS):
        apart = z[i] - z[j]
        ideal = z[j] + length * apart / np.maximum(np.abs(apart), _MIN_DISTANCE)
        z = _OLD_WEIGHT * z + _NEW_WEIGHT * _sum_by_bus(i, weight * ideal, buses) / total_weight
    return z


def _clearance(buses: int) -> float:
    """How far apart buses are kept, in a grid of so many."""
    return _CLEARANCE * min(1, (_FULL_CLEARANCE_BUSES / buses) ** 0.5)


def _push_apart(z: Complexes) -> Complexes:
    """The positions after buses that are closer than the clearance have repelled each other."""
    buses = len(z)
    clearance = _clearance(buses)
    for _ in range(_ITERATIONS):
        i, j = KDTree(_as_xy(z)).query_pairs(clearance, output_type="ndarray").T
        apart = z[i] - z[j]
        distance = np.abs(apart)
        push = _PUSH_SHARE * (clearance - distance) * apart / np.maximum(distance, _MIN_DISTANCE)
        z = z + _sum_by_bus(i, push, buses) - _sum_by_bus(j, push, buses)
    return z


def _sum_by_bus(bus: Ints, values: np.ndarray, buses: int) -> np.ndarray:
    """The sum of the complex values at each bus. `np.bincount` takes only real ones."""
    return np.bincount(bus, values.real, buses) + 1j * np.bincount(bus, values.imag, buses)


def _as_complex(points: Floats) -> np.ndarray:
    """Rows of x and y as numbers x + iy."""
    return points @ [1, 1j]


def _as_xy(z: np.ndarray) -> Floats:
    """Numbers x + iy as rows of x and y."""
    return np.column_stack([z.real, z.imag])
