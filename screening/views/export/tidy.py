"""A table as an xarray dataset: as it is stored, or tidied for a notebook. Both are lazy."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray
from xarray import DataArray, Dataset

from screening.lookup.lookup import Lookup
from screening.table.format.cuts import CUTS, stored_cut
from screening.table.format.schema import CUT, RECOMMENDED
from screening.table.storage.layout import ARMED_FOLDER

_RENAMED = {"load": "load_level", "method": "algorithm"}
"""xarray has its own meanings for these two names."""
_FOR_PROGRAMS = ("json", "simulation_caveats", "outage_fault", "outage_element")
"""The endings of the variables that only this package can read."""
_COORDINATES = (
    *("branch_from", "branch_to", "branch_in_service", "generator_bus", "machine_bus"),
    *("load_scale", "total_demand_mw"),
)
_YES_OR_NO = ("cut", "secure", "tripped", "blocked", "marginal", "margin", "unsettled", "parting")
"""The endings of the variables that hold 1 or 0."""
_FLAG_DIMENSIONS = {
    "flags": "flag",
    "marks": "mark",
    "violations": "violation",
    "failures": "failure",
}
"""By its ending, the dimension along which a variable's bits are spread."""
_SCHEMES = {"scheme": "use", "event_scheme": "event_use", "cascade_scheme": "cascade_use"}


def as_stored(lookup: Lookup) -> Dataset:
    """The stored variables, and the cuts if the table is too old to have them."""
    dataset = xarray.open_zarr(lookup.store.location.for_zarr())
    is_closed = dataset["branch_in_service"] & ~dataset["branch_out"]
    for name, islands in CUTS.items():
        if islands in dataset and name not in dataset:
            dataset[name] = xarray.apply_ufunc(
                partial(stored_cut, grid=lookup.names.grid),
                dataset[islands],
                is_closed,
                input_core_dims=[["bus"], ["branch"]],
                output_core_dims=[["branch"]],
                dask="parallelized",
                output_dtypes=[CUT.numpy_dtype],
                keep_attrs=False,
            ).assign_attrs(CUT.attributes)
    return dataset


def tidy(lookup: Lookup) -> Dataset:
    """The table with words for codes, booleans for flags, and NaN for what has no value."""
    stored = as_stored(lookup).set_coords(_COORDINATES)
    variables = {
        str(name): _tidied(str(name), values, lookup.names.branches)
        for name, values in stored.data_vars.items()
        if not str(name).endswith(_FOR_PROGRAMS)
    }
    variables |= _what_exists(stored) | _armed_schemes(lookup)
    attributes = {key: stored.attrs[key] for key in ("title", "notes") if key in stored.attrs}
    dataset = Dataset(variables, attrs=attributes).rename(_RENAMED)
    levels = load_levels(lookup.load_index.labels, lookup.load_index.scales)
    return dataset.assign_coords(load_level=levels)


def load_levels(labels: Sequence[str], scales: np.ndarray) -> list[float] | list[str]:
    """The load states as numbers if all are plain scale factors, and else by name."""
    try:
        numbers = [float(label) for label in labels]
    except ValueError:
        return list(labels)
    return numbers if np.allclose(numbers, scales) else list(labels)


def _tidied(name: str, values: DataArray, branches: Sequence[str]) -> DataArray:
    """One variable, in the form that its kind has in the tidy view."""
    if values.dtype.kind != "i":
        return values
    ending = name.rpartition("_")[2]
    meanings = values.attrs.get("flag_meanings", "").split()
    if "flag_values" in values.attrs:
        by_code = dict(zip(values.attrs["flag_values"], meanings, strict=True))
        tidied = _words(values, [by_code.get(code) for code in range(max(by_code) + 1)])
    elif "flag_masks" in values.attrs:
        masks = DataArray(values.attrs["flag_masks"], {_FLAG_DIMENSIONS[ending]: meanings})
        tidied = (values >= 0) & (values & masks.astype(values.dtype) != 0)
    elif ending in _YES_OR_NO:
        tidied = values == 1
    elif ending == "branch":
        tidied = _words(values, branches)
    else:
        tidied = values.where(values >= 0).astype(float)
    return tidied.drop_attrs(deep=False).assign_attrs(description=_description(values, tidied))


def _description(stored: DataArray, tidied: DataArray) -> str:
    """A stored description, less what it says of codes."""
    text = stored.attrs["description"].partition(";")[0].partition(", 0 if")[0]
    if tidied.dtype == bool and text.startswith("1 "):
        return f"true {text.removeprefix('1 ')}"
    return text.replace("index along branch", "name")


def _words(codes: DataArray, words: Sequence[str | None]) -> DataArray:
    """The word at each code's position. A code of -1 is masked."""
    by_code = np.array([*words, np.nan], object)
    return xarray.apply_ufunc(by_code.take, codes, dask="parallelized", output_dtypes=[object])


def _what_exists(stored: Dataset) -> dict[str, DataArray]:
    """Masks of where a boolean has a meaning, since a boolean cannot itself be masked."""
    sources = {
        "has_plan": ("marks", "true where the method found a plan"),
        RECOMMENDED + "has_plan": (RECOMMENDED + "marks", "true where a plan is recommended"),
        "has_event": ("event_verdict", "true where there is such an event"),
        "has_outcome": ("outcome_failures", "true where the response was simulated"),
    }
    return {
        name: (stored[source] >= 0).drop_attrs(deep=False).assign_attrs(description=description)
        for name, (source, description) in sources.items()
        if source in stored
    }


def _armed_schemes(lookup: Lookup) -> dict[str, DataArray]:
    """The name of the armed scheme that covers each scenario, event and cascade."""
    summary = lookup.arming
    if summary is None:
        return {}
    armed = xarray.open_zarr(lookup.store.location.within(ARMED_FOLDER).for_zarr())
    names = [scheme["name"] for scheme in summary["schemes"]]
    return {
        name: _words(armed[use], names)
        .drop_attrs()
        .assign_attrs(description="the scheme that covers")
        for name, use in _SCHEMES.items()
        if use in armed
    }
