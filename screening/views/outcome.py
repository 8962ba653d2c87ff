"""The outcome of a simulation, as text."""

from scenarios.names import buses_in
from screening.answers.data import OWN_CUT, Outcome, Plan, Remedy, SimulationData
from screening.views.text import bus_list, columns, number, wrap


def survival(survives: bool | None) -> str:
    return {True: "survives", False: "DOES NOT SURVIVE", None: "UNKNOWN"}[survives]


def scheme_title(name: str) -> str:
    return "Your own cut" if name == OWN_CUT else f"Armed scheme {name}"


def fault_of(bus: int | None, clearing_s: float) -> str:
    return "no fault" if bus is None else f"fault at bus {bus}, cleared in {clearing_s:g} s"


def steps_of(cut: list[str], tripped: list[str], shed_mw: dict[int, float]) -> list[str]:
    """The steps of a switching order. A NUL stands for a space at which no line may break."""
    shed = [f"{mw:,.1f}\0MW\0at\0bus\0{bus}" for bus, mw in shed_mw.items()]
    steps = ("Open", cut), ("Trip", tripped), ("Shed", shed)
    return [f"{verb} {', '.join(objects)}" for verb, objects in steps if objects]


def numbered(steps: list[str]) -> list[str]:
    lines = (wrap(f"{at}. {step}", "  ", " " * 8) for at, step in enumerate(steps, 1))
    return [line.replace("\0", " ") for wrapped in lines for line in wrapped]


def figures(outcome: Outcome) -> str:
    if outcome.nadir_hz is None or outcome.load_lost_mw is None:
        return ""
    lost = f"{outcome.load_lost_mw:,.1f} MW of" if outcome.load_lost_mw >= 0.05 else "no"
    by_relays = f" ({outcome.relay_shed_mw:,.1f} MW by relays)" if outcome.relay_shed_mw else ""
    return f"{outcome.nadir_hz:.2f} to {outcome.zenith_hz:.2f} Hz, {lost} load lost{by_relays}"


def remarks(outcome: Outcome) -> list[str]:
    """What a reader must know of an outcome that survives."""
    lines = []
    if outcome.survives and outcome.slipped_s is not None:
        lines.append(
            f"  ! a machine is out of step from {outcome.slipped_s:.2f} s, until it is parted"
        )
    if outcome.unsettled:
        lines.append("  ! the frequency is still on its way to a limit; try a longer --duration")
    return lines


def heading(data: SimulationData) -> str:
    outage = "no outage" if data.outage == "intact" else f"outage {data.outage}"
    return f"{data.case}, load {data.load}: {fault_of(data.fault_bus, data.clearing_s)}, {outage}"


def simulation(data: SimulationData) -> str:
    lines = wrap(heading(data))
    if steps := steps_of(data.cut, data.tripped, data.shed_by_bus_mw):
        lines += [f"At {data.clearing_s + data.delay_s:.4g} s:", *numbered(steps)]
    verdict = survival(data.survives)
    lines += ["", f"{verdict[0].upper()}{verdict[1:]}: {figures(data)}".removesuffix(": ")]
    lines += [line for reason in data.reasons for line in wrap(f"! {reason}", "  ")]
    lines += remarks(data)
    if data.lost_synchronism_s is not None:
        lines.append(f"  The simulation stops at {data.ended_s:.2f} s; figures are until then.")
    rows = [
        (
            str(k),
            f"{len(each.buses):,}",
            number(each.load_mw),
            *(number(hz, ".3f") for hz in (each.nadir_hz, each.zenith_hz)),
        )
        for k, each in enumerate(data.islands, 1)
    ]
    header = "island", "buses", "load MW", "nadir Hz", "zenith Hz"
    lines += ["", *(f"  {line}" for line in columns(header, rows))]
    for k, each in enumerate(data.islands if len(data.islands) > 1 else (), 1):
        dead = each.nadir_hz is None and data.survives is not None
        remark = " (dead)" if dead else " (no load, so not judged)" * (each.load_mw == 0)
        lines += [""] * (k == 1) + wrap(f"Island {k}{remark}: buses {bus_list(each.buses)}", "  ")
    return "\n".join(lines)


def named_buses(order: Plan | Remedy, bus_names: dict[int, str]) -> list[str]:
    buses = buses_in([*order.cut, *order.tripped]) if bus_names else []
    named = [f"{bus} {bus_names[bus]}".replace(" ", "\0") for bus in buses if bus in bus_names]
    lines = wrap(f"Buses: {', '.join(named)}", "     ") if named else []
    return [line.replace("\0", " ") for line in lines]
