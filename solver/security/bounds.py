"""The limits of each bus and branch. A split answers only for what it does."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solver.arrays import Bools, Floats
from solver.flow.results import State
from solver.grid.network import Network
from solver.security.results import LOADING_TOLERANCE_PCT, VOLTAGE_TOLERANCE_PU, AlreadyBroken
from solver.settings import Limits

ROUND_OFF = 1e-6


class Bounds(NamedTuple):
    """The user's limits; but where the intact grid is past one, a little beyond where it is."""

    vmin_pu: Floats
    vmax_pu: Floats
    most_mva: Floats
    rating_mva: Floats
    rocof_hz_s: float
    broken: AlreadyBroken
    was_low: Bools
    was_high: Bools
    was_overloaded: Bools


@lru_cache(maxsize=1)
def bounds_of(network: Network, intact: State, limits: Limits) -> Bounds:
    """`intact` is the grid at this load with no outage."""
    grid, vm = network.grid, np.abs(intact.voltage)
    rating_mva = limits.rating_mva(grid.branches)
    loading = 100 * network.burden_mva(intact.closed, intact.voltage) / rating_mva
    vmin, vmax = (np.full(len(vm), limit, float) for limit in (limits.vmin_pu, limits.vmax_pu))
    stars = list(grid.labelling.stars)  # They are no real points, so they have no limits.
    vmin[stars], vmax[stars] = 0.0, np.inf
    low, high = intact.live & (vm < vmin - ROUND_OFF), intact.live & (vm > vmax + ROUND_OFF)
    over = loading > limits.loading_pct * (1 + ROUND_OFF)
    most_pct = np.where(over, loading + LOADING_TOLERANCE_PCT, limits.loading_pct)
    return Bounds(
        vmin_pu=np.where(low, vm - VOLTAGE_TOLERANCE_PU, vmin),
        vmax_pu=np.where(high, vm + VOLTAGE_TOLERANCE_PU, vmax),
        most_mva=rating_mva / 100 * most_pct,
        rating_mva=rating_mva,
        rocof_hz_s=limits.rocof_hz_s,
        broken=AlreadyBroken(np.where(low | high, vm, np.nan), np.where(over, loading, np.nan)),
        was_low=low,
        was_high=high,
        was_overloaded=over,
    )
