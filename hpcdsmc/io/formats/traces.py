"""trace.h5, and the one entry point that opens a trace of any kind."""

import io
import json
import os
from dataclasses import replace
from os import PathLike
from pathlib import Path

import h5py
import numpy as np

from hpcdsmc.case import Case
from hpcdsmc.errors import InputError
from hpcdsmc.io.atomic import replacing
from hpcdsmc.io.formats import checksums
from hpcdsmc.io.tables.widths import read_table
from hpcdsmc.trace import Trace

FORMAT = "hpcdsmc-trace"
FORMAT_VERSION = 1


def load_trace(path: str | PathLike[str], case: Case | str | PathLike[str] | None = None) -> Trace:
    """Open a run directory, a `trace.h5` or a table. `case` says which experiment the trace records."""
    file = Path(os.path.expanduser(path))  # noqa: PTH111, as in output_path
    if file.is_dir():
        file /= "trace.h5"
        if not file.exists():
            raise InputError(f"{path} holds no trace.h5. Give a directory that `hpcdsmc run` wrote.")
    if not file.exists():
        raise InputError(f"{path} does not exist. Give a run directory, a trace.h5 or a CSV file.")
    trace = read_hdf5(file) if file.suffix in (".h5", ".hdf5") or h5py.is_hdf5(file) else read_table(file)
    if case is None:
        return trace
    return replace(trace, case=case if isinstance(case, Case) else Case.from_toml(case))


def write_hdf5(trace: Trace, path: Path) -> None:
    # Built in memory, because the HDF5 library does not recover from a write that fails.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=checksums.LIBRARY_VERSIONS) as file:
        file.attrs.update(
            format=checksums.text(FORMAT), version=FORMAT_VERSION, info=checksums.as_json(dict(trace.info))
        )
        if trace.case:
            file.attrs["case"] = checksums.as_json(trace.case.to_dict())
        columns = file.create_group("columns", track_order=True)
        for name, values in trace.columns.items():
            checksums.write_array(columns, name, values)
    with replacing(path) as temporary:
        temporary.write_bytes(image.getbuffer())


def read_hdf5(path: Path) -> Trace:
    try:
        with h5py.File(path, "r", locking=False) as file:
            if file.attrs.get("format") != checksums.text(FORMAT):
                raise InputError(f"{path} is not an hpcdsmc trace. Give the trace.h5 of a run.")
            if (version := file.attrs["version"]) > FORMAT_VERSION:
                raise InputError(f"{path} is a version {version} trace. Upgrade hpcdsmc to read it.")
            columns = {name: checksums.read_array(values) for name, values in file["columns"].items()}
            info, case = json.loads(file.attrs["info"]), json.loads(file.attrs.get("case", "null"))
    except (OSError, KeyError, RuntimeError, TypeError, json.JSONDecodeError) as error:
        raise InputError(
            f"{path} cannot be read ({error}). The run's trace.csv has the same columns."
        ) from None
    if "t_s" not in columns or any(
        np.shape(values) != (np.size(columns["t_s"]),) for values in columns.values()
    ):
        raise InputError(f"{path} lacks t_s, or its columns differ in length. Use the run's trace.csv.")
    return Trace(columns, Case.from_dict(case, source=str(path)) if case else None, info, str(path))
