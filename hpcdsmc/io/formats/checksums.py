"""Text and arrays in HDF5 that show it when they are damaged."""

import json
import zlib
from typing import Any

import h5py
import numpy as np

# From this version of the file format on, HDF5 checksums its own structures, attributes included.
LIBRARY_VERSIONS = ("v108", "v108")


def text(value: str) -> np.bytes_:
    """For an attribute. A string of variable length would go in a heap, and damage there hangs HDF5."""
    return np.bytes_(value.encode())


def as_json(value: Any) -> np.bytes_:
    return text(json.dumps(value))


def write_array(group: h5py.Group, name: str, values: Any) -> None:
    array = np.ascontiguousarray(values, "<f8")
    group.create_dataset(name, data=array).attrs["crc32"] = zlib.crc32(array.tobytes())


def read_array(dataset: h5py.Dataset) -> Any:
    """Raises OSError, as HDF5 does for damage of its own."""
    values = dataset[()]
    if zlib.crc32(values.tobytes()) != dataset.attrs["crc32"]:
        raise OSError(f"{dataset.name} does not match its checksum")
    return values
