"""The entry point of `arm`: it checks the input, and starts the work unless that is done."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from scenarios.names import Names
from scenarios.readers.outage_lists import read_outages
from screening.analysis.coverage import count_targets
from screening.analysis.status import count_statuses
from screening.errors import DamageError, InputError
from screening.installation import fingerprint
from screening.lookup.lookup import Lookup, open_lookup
from screening.study.definition import drop_unset, merge_study_file
from screening.study.options import ArmOptions, ClusterOptions, validate
from screening.study.study_file import is_study_file
from screening.table.storage import armed
from screening.table.storage.layout import ARMED_FOLDER
from screening.views.common.output import CONTINGENCIES, check_output
from screening.views.export.con import of_schemes, write_con
from screening.workflows.keywords import with_keywords
from screening.workflows.session import Session
from solver.errors import log
from solver.grid.equipment import Cut
from solver.results import Status

_MAX_CANDIDATES = 500


@with_keywords(ArmOptions)
def arm(
    table: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **options: Any,
) -> dict[str, Any]:
    """Find the few fixed cuts that cover the most of a table, and store them in it.

    `table` may be a TOML study, which then gives its table and its cluster. `out` is a `.con`
    file to write the schemes to. The options are the flags of `islanding arm`, with `_` for `-`.
    Returns what `arm --json` prints.
    """
    if out is not None:
        check_output(out, CONTINGENCIES)
    path, arm_options = _table_and_options(table, options)
    lookup = open_lookup(path)
    candidates = None
    if arm_options.candidates:
        candidates = _read_candidates(Path(arm_options.candidates), lookup.names)
    counts = count_statuses(lookup.store)
    _check_can_be_armed(lookup, counts[Status.PENDING])
    request = _request_digest(lookup, counts[Status.ERROR], arm_options, candidates)
    with Session(lookup.store.location, arm_options) as session:
        if not _is_done(lookup, request):
            with session.before_work():
                session.take_lease()
                session.connect()
            with session.at_work(), lookup.store.location.within(ARMED_FOLDER).made():
                from screening.workflows.arming.steps import Arming  # SciPy loads as workers start.

                Arming(session, lookup, arm_options, request, progress).run(candidates)
    summary = lookup.arming or {}
    if out is not None:
        write_con(of_schemes(summary["schemes"], lookup.names), lookup.names, out)
    return summary


def _table_and_options(
    table: str | os.PathLike[str], given: dict[str, Any]
) -> tuple[str, ArmOptions]:
    """The table's path and the options. A study file gives the path and its cluster's options."""
    given = drop_unset(given)
    if not is_study_file(Path(table)):
        return os.fspath(table), validate(ArmOptions, given)
    _, study = merge_study_file(table, _cluster_options(given))
    if "out" not in study:
        raise InputError(f"{table} has no out; name the table itself")
    return study["out"], validate(ArmOptions, _cluster_options(study) | given)


def _cluster_options(options: dict[str, Any]) -> dict[str, Any]:
    """Those of the options that say where work runs."""
    return {key: value for key, value in options.items() if key in ClusterOptions.model_fields}


def _read_candidates(path: Path, names: Names) -> dict[str, Cut]:
    """The user's own cuts by name, from any file of outages."""
    cuts: dict[str, Cut] = {}
    for name, outage in read_outages(path, names):
        if outage.generators:
            log.warning(f"{path.name}: a scheme is a cut, so the units that it trips are left out")
        if not outage.branches:
            raise InputError(f"{path.name}: {name} opens no branch")
        if name in cuts and cuts[name] != outage.branches:
            raise InputError(f"{path.name}: two different cuts are named {name}")
        cuts[name] = outage.branches
    if len(cuts) > _MAX_CANDIDATES:
        raise InputError(f"{path.name} has {len(cuts):,} cuts; the limit is {_MAX_CANDIDATES}")
    return cuts


def _check_can_be_armed(lookup: Lookup, pending: int) -> None:
    """Refuse a table that is unchecked, unfinished or has nothing to cover. Warn of an old one."""
    table = lookup.store.location.given
    if lookup.interpreter.options.verify == "none":
        raise InputError(
            f"{table} was screened with --verify none, so it has no plans for "
            "schemes to measure up to; screen it with --verify flow"
        )
    if pending:
        raise InputError(f"{table} has {pending:,} pending scenarios; finish its screen first")
    if not count_targets(lookup.store):
        raise InputError(f"no scenario of {table} has an operating point to split")
    if warning := lookup.older_simulations:
        log.warning(warning)


def _request_digest(
    lookup: Lookup, errors: int, options: ArmOptions, candidates: dict[str, Cut] | None
) -> str:
    """A digest of all that the result depends on. `errors` counts the scenarios in error."""
    return armed.digest(
        armed.identity_of(lookup.store),
        errors,
        fingerprint(),
        options.schemes,
        options.extra_shed,
        options.effort,
        candidates,
    )


def _is_done(lookup: Lookup, request: str) -> bool:
    """Whether the table holds the result of this very request, with no errors and no damage."""
    with suppress(DamageError):
        stored = armed.find_armed(lookup.store)
        if stored and stored.attributes["request"] == request:
            summary = lookup.arming or {}
            return not summary["errors"] and not armed.find_damage(lookup.store)
    return False
