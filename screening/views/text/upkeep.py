"""A table's progress, problems and soundness, and what a study would cost."""

import shlex
from typing import Any

from cluster.progress import format_duration
from screening.views.common.formatting import columns, count, indented, share, wrap

_MOST_FILES_LISTED = 20
_SECONDS_PER_HOUR = 3600
_BYTES_PER_MB = 1e6


def status(name: str, state: dict[str, Any], verdicts: list[str], by_status: bool) -> list[str]:
    """A table's progress and problems, around the lines of its verdicts.

    With `by_status` the scenarios are counted by the solver's status too.
    """
    lines = [f"{name}: {count(state['scenarios'], 'scenario')}, {_progress(state)}", *verdicts]
    if by_status:
        lines += ["", *indented(_status_counts(state))]
    if state["run"]:
        lines.append(_run_line(state["run"]))
    elif not state["read_through"]:
        lines.append(
            "Only the ends of its files were checked; islanding verify reads them through."
        )
    for problem in state["problems"]:
        where = f"{count(problem['scenarios'], 'scenario')}, such as {example(problem)}"
        lines += wrap(f"{problem['status']} in {where}: {problem['message']}")
    return lines + _gap_lines(name, state)


def _gap_lines(name: str, state: dict[str, Any]) -> list[str]:
    """Lines on the neighbouring load states that disagree, and the command that fills the gaps."""
    if not (state["gaps"] and state["complete"]):
        return []
    lines = ["", "Neighbouring load levels differ in what needs action, or is secure:"]
    for gap in state["gaps"]:
        low, high = gap["loads"]
        outages = count(gap["outages"], "contingency", "contingencies")
        outages += f", such as {', '.join(gap['examples'])}"
        lines += wrap(f"{low} and {high} differ in {outages}", "  ")
    loads = ",".join(gap["midpoint"] for gap in state["gaps"])
    is_zipped = name.lower().endswith(".zip")
    table = "TABLE" if is_zipped else name
    command = shlex.join(["islanding", "screen", table, "--extend", "--loads", loads])
    return [*lines, f"To fill the gaps{', once it is unpacked' * is_zipped}: {command}"]


def _progress(state: dict[str, Any]) -> str:
    """Whether a table is complete, and if not, what to do about it."""
    if state["complete"]:
        return "complete"
    if not state["counts"]["pending"]:
        return "finished with errors: --retry-errors tries them again"
    if state["run"]:
        return "running"
    return "incomplete: run the same screen command to finish it"


def _status_counts(state: dict[str, Any]) -> list[str]:
    """A table of how many scenarios have each of the solver's statuses."""
    total = state["scenarios"]
    rows = [
        (kind, f"{amount:,}", f"{amount / total:.1%}")
        for kind, amount in state["counts"].items()
        if amount
    ]
    return columns(("status", "scenarios", "share"), rows)


def _run_line(run: dict[str, Any]) -> str:
    """One line on the process that is writing the table, with its rate once that is known."""
    line = f"Process {run['pid']} on {run['host']} has {count(run['workers'], 'worker')}"
    if run["rate_per_s"]:
        line += f": {run['computed']:,} computed, {run['rate_per_s']:,.1f} a second"
        line += f", {format_duration(run['seconds_left'])} left"
    return line


def soundness(name: str, found: dict[str, Any]) -> list[str]:
    """What `verify` found in a table, and how to repair any damage."""
    unchecked = [line for each in found["unchecked"] for line in wrap(f"Not checked: {each}.")]
    if found["sound"]:
        return [f"{name}: no damage found in {count(found['scenarios'], 'scenario')}", *unchecked]
    damaged = found["damaged"]
    lost = count(found["scenarios_damaged"], "scenario")
    lines = [f"{name}: DAMAGED in {count(len(damaged), 'file')}"]
    lines += [f"  {each['file']}: {each['fault']}" for each in damaged[:_MOST_FILES_LISTED]]
    if len(damaged) > _MOST_FILES_LISTED:
        lines.append("  and more; --json lists them all")
    in_schemes = [each["file"].startswith("armed/") for each in damaged]
    if not all(in_schemes):
        again = "run the screen command that made it again"
        lines += wrap(f"To repair it, {again}. That solves {lost} anew.")
    if any(in_schemes):
        lines.append("To repair its schemes, run the arm command again.")
    return lines + unchecked


def example(record: dict[str, Any]) -> str:
    """The outage and the load state of a record's first example."""
    return "{outage} at load {load}".format_map(record["examples"][0])


def estimate(figures: Any, loads: int, outages: int, for_a_person: bool) -> list[str]:
    """The size, time and disk space that a study's `Estimate` foresees."""
    wall_time = format_duration(figures.start_up_s + figures.core_seconds / figures.workers)
    core_hours = figures.core_seconds / _SECONDS_PER_HOUR
    disk_mb = figures.disk_bytes / _BYTES_PER_MB
    size = f"{count(loads, 'load state')} × {count(outages, 'outage')}"
    event = "event"
    if for_a_person:
        size = f"{count(loads, 'load level')} × {count(outages, 'contingency', 'contingencies')}"
        event = "fault"
    events = f", with {count(figures.events, event)}" if figures.events else ""
    lines = [
        f"{count(figures.scenarios, 'scenario')}: {size}{events}",
        f"Time: about {wall_time} on {count(figures.workers, 'worker')}, "
        f"or {core_hours:,.2f} core-hours",
        f"Disk: about {disk_mb:,.1f} MB in at most {figures.files:,} files",
        f"Estimated from {count(figures.sampled, 'scenario')} solved here. Nothing was written.",
    ]
    if figures.cascades is not None:
        lines.append(f"Cascades: in {share(figures.cascades, figures.sampled)} of those.")
    return lines
