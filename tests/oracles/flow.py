"""Power flows by PYPOWER, with the governors and limits done by plain loops around it."""

import importlib
import warnings
from copy import deepcopy

import numpy as np
from pypower.api import ext2int, makeYbus, ppoption, runopf, runpf
from pypower.idx_brch import BR_STATUS, F_BUS, PF, PT, QF, QT, RATE_A, RATE_C, T_BUS
from pypower.idx_bus import BUS_I, BUS_TYPE, NONE, PD, PQ, PV, QD, REF, VA, VM
from pypower.idx_gen import GEN_BUS, GEN_STATUS, PG, PMAX, PMIN, QG, QMAX, QMIN, VG

QUIET = ppoption(VERBOSE=0, OUT_ALL=0, PF_MAX_IT=30)


def case(name, load=1.0):
    data = getattr(importlib.import_module(f"pypower.{name}"), name)()
    data |= {key: np.array(data[key], dtype=float) for key in ("bus", "gen", "branch")}
    data["bus"][:, [PD, QD]] *= load
    return data


def power_flow(data, tolerance=1e-10):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result, solved = runpf(data, ppoption(QUIET, PF_TOL=tolerance))
    return result if solved else None


def optimal_flow(data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = runopf(data, QUIET)
    return result if result["success"] else None


def voltages(result):
    return result["bus"][:, VM] * np.exp(1j * np.deg2rad(result["bus"][:, VA]))


def injections_mva(data, branches_out, voltage):
    data = ext2int(deepcopy(data))
    data["branch"][branches_out, BR_STATUS] = 0
    admittance = makeYbus(data["baseMVA"], data["bus"], data["branch"])[0]
    return data["baseMVA"] * voltage * (admittance @ voltage).conj()


def island(data, buses, branches_out, p_mw, vm_pu, served_mw):
    """The case cut down to some buses, at given set points. NaN in `p_mw` is a unit that is off."""
    data = deepcopy(data)
    bus, gen, branch = data["bus"], data["gen"], data["branch"]
    inside = np.isin(bus[:, BUS_I], buses)
    share = np.divide(served_mw, bus[:, PD], out=np.ones(len(bus)), where=bus[:, PD] != 0)
    bus[:, [PD, QD]] *= np.nan_to_num(share)[:, None]
    on = np.isin(gen[:, GEN_BUS], buses) & ~np.isnan(p_mw)
    gen[:, GEN_STATUS], gen[on, PG], gen[on, VG] = on, p_mw[on], vm_pu[on]
    branch[branches_out, BR_STATUS] = 0
    branch[~np.isin(branch[:, [F_BUS, T_BUS]], buses).all(axis=1), BR_STATUS] = 0
    bus[:, BUS_TYPE] = np.where(
        inside, np.where(np.isin(bus[:, BUS_I], gen[on, GEN_BUS]), PV, PQ), NONE
    )
    slack = gen[np.argmax(on * (gen[:, QMAX] - gen[:, QMIN])), GEN_BUS]
    bus[bus[:, BUS_I] == slack, BUS_TYPE] = REF
    bus[:, VM], bus[:, VA] = 1.0, 0.0
    return data


def loading_pct(result):
    branch = result["branch"]
    mva = np.maximum(np.hypot(branch[:, PF], branch[:, QF]), np.hypot(branch[:, PT], branch[:, QT]))
    rating = branch[:, RATE_A : RATE_C + 1].max(axis=1)
    return 100 * mva / np.where(rating > 0, rating, np.inf)


def governed(data):
    """Share the mismatch by capacity, then shed pro rata, with Q limits. One unit to a bus.

    The slack bus is only a device: its output is fed back until it follows the same rule.
    """
    data = deepcopy(data)
    bus, gen = data["bus"], data["gen"]
    on, live = gen[:, GEN_STATUS] > 0, bus[:, BUS_TYPE] != NONE
    start, load, set_point = gen[:, PG].copy(), bus[:, [PD, QD]].copy(), gen[:, VG].copy()
    row = np.array([np.flatnonzero(bus[:, BUS_I] == number)[0] for number in gen[:, GEN_BUS]])
    wanted_mw, side = load[live, 0].sum(), np.zeros(len(gen))
    for _ in range(200):
        low, high = -2.0, 2.0
        for _ in range(60):
            level = (low + high) / 2
            output = np.clip(start + level * gen[:, PMAX], gen[:, PMIN], gen[:, PMAX]) * on
            low, high = (level, high) if output.sum() < wanted_mw else (low, level)
        shed_mw = max(wanted_mw - gen[on, PMAX].sum(), 0)
        gen[:, PG], bus[:, [PD, QD]] = output, load * (1 - shed_mw / max(load[live, 0].sum(), 1e-9))
        gen[:, QG] = np.where(side > 0, gen[:, QMAX], gen[:, QMIN])
        if not (free := on & (side == 0)).any():
            return None
        bus[row[on], BUS_TYPE] = np.where(side[on] == 0, PV, PQ)
        bus[row[np.argmax(free * (gen[:, QMAX] - gen[:, QMIN]))], BUS_TYPE] = REF
        if (result := power_flow(data)) is None:
            return None
        bus[:, [VM, VA]] = result["bus"][:, [VM, VA]]
        mismatch = (result["gen"][on, PG] - output[on]).sum()
        wanted_mw += mismatch
        if abs(mismatch) > 0.5:
            continue
        q, vm, before = result["gen"][:, QG], bus[row, VM], side.copy()
        side[free & (q > gen[:, QMAX] + 1e-5)], side[free & (q < gen[:, QMIN] - 1e-5)] = 1, -1
        side[on & (before * (vm - set_point) > 1e-7)] = 0
        if abs(mismatch) < 1e-6 and (side == before).all():
            return result | {"shed_mw": shed_mw}
    return None
