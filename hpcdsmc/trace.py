"""The reduced history of a cloud: all that passes from the simulator to the learners."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from hpcdsmc import display
from hpcdsmc.arguments import checks_arguments
from hpcdsmc.case import Case
from hpcdsmc.case.mixture import said_of
from hpcdsmc.errors import InputError
from hpcdsmc.physics.mixture import FIRST
from hpcdsmc.views import summary
from hpcdsmc.views.dataset import dataset
from hpcdsmc.views.meanings import WIDTHS, as_columns, of_species, owners, species_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

_SUMMARISED = (*WIDTHS, *(f"{kind}temperature_{i}_K" for kind in ("", "tof_") for i in "xyz"), "number")


@checks_arguments(case=Case.from_toml, source=str)
@dataclass(frozen=True, eq=False)
class Trace:
    """Columns of equal length, in SI, under the names of `trace.csv`: `trace["sigma_z_m"]`."""

    columns: Mapping[str, NDArray[np.float64]]
    case: Case | None = None
    info: Mapping[str, Any] = field(default_factory=dict)  # of a run: versions, timings, energy drift
    source: str = "the trace"  # what messages call it
    lines: NDArray[np.float64] | None = None  # of a table: the time and the line number of each of its rows
    scan: "Trace | None" = None  # of a case with run.hold_times: a row for each image

    def __post_init__(self) -> None:
        if not isinstance(self.scan, Trace | None):
            raise InputError(f"Trace: scan cannot be {self.scan!r:.100}. Give a Trace.")

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        return self.columns[name]

    def __len__(self) -> int:
        return len(self.t)

    def __repr__(self) -> str:
        return f"<Trace of {len(self)} samples: {', '.join(self.columns)}>"

    def _repr_html_(self) -> str:
        columns = as_columns(self.columns, self.source)
        shown = [name for name in _SUMMARISED if name in columns]
        shown += [name for name in columns if name not in shown and owners(name)[1] in _SUMMARISED]
        shown = shown or [name for name in columns if name != "t_s"][:10]
        others = [name for name in columns if name not in ("t_s", "tof_s", *shown)]
        notes = [f"Other columns: {', '.join(others)}."] * bool(others)
        if self.scan:
            notes.append(f"Its .scan has {self.scan._times_in_words()}.")
        if self.info.get("finished") is False:
            notes.append("The run has not finished.")
        notes += [f"Warning: {warning}" for warning in self.info.get("warnings", ())]
        title = f"{type(self).__name__}: {self.source} ({self._times_in_words()})"
        return display.table(title, summary.rows(columns, shown), summary.HEADINGS, notes)

    def _times_in_words(self) -> str:
        columns = as_columns(self.columns, self.source)
        if "tof_s" in columns:
            return summary.scan_in_words(columns["t_s"], columns["tof_s"])
        return f"times: {summary.span(columns['t_s'])}"

    @property
    def t(self) -> NDArray[np.float64]:
        """The sample times in s."""
        try:
            return self["t_s"]
        except KeyError:
            raise InputError(f"{self.source} has no times. Add a column t_s.") from None

    @property
    def species(self) -> dict[str, "Trace"]:
        """The trace of each species of a mixture, under its name. A single species is "gas"."""
        return {name: self._of(name) for name in species_in(self.columns)} or {FIRST: self}

    def require_one_species(self) -> None:
        """Raises InputError for a mixture."""
        if names := species_in(self.columns):
            raise InputError(
                f"{self.source} is a mixture of {' and '.join(names)}. Take one species: add :{names[-1]} to "
                f'the path, or use trace.species["{names[-1]}"].'
            )

    def _of(self, name: str) -> "Trace":
        case = self.case.species.get(name) if self.case else None
        scan = None if self.scan is None else self.scan.species.get(name)
        info = {**self.info, **self.info.get("species", {}).get(name, {})}
        if "warnings" in info:
            info["warnings"] = said_of(name, info["warnings"])
        return Trace(of_species(self.columns, name), case, info, f"{self.source} ({name})", self.lines, scan)

    @checks_arguments()
    def width(self, axis: str) -> NDArray[np.float64]:
        """The rms width in m along "x", "y", "z" or "perp", where σ⊥² = (σx² + σy²)/2."""
        if (name := f"sigma_{axis}_m") in self.columns:
            return self[name]
        if axis == "perp" and {"sigma_x_m", "sigma_y_m"} <= self.columns.keys():
            return np.sqrt((self["sigma_x_m"] ** 2 + self["sigma_y_m"] ** 2) / 2)
        self.require_one_species()
        raise InputError(f"{self.source} has no width along {axis}. Add a column {name}.")

    @checks_arguments()
    def plot(self, columns: str | Sequence[str] | None = None) -> "Figure":
        """A pyplot figure with a panel for each width, or for each of the `columns` that are named."""
        from hpcdsmc.views import figure

        own = as_columns(self.columns, self.source)
        return figure.draw(*figure.chosen(columns, own, self.source), self.lines is not None)

    @checks_arguments()
    def save(self, path: str | PathLike[str]) -> None:
        """Write the columns as CSV, in SI and at full precision. A .h5 file also keeps the case and the scan.

        `load_trace` reads both. The files of a run are never overwritten.
        """
        from hpcdsmc.io.formats.traces import save_trace

        save_trace(self, path)

    def to_xarray(self) -> "Dataset":
        """A variable for each column, with its `units`, along t_s. The case is an attribute, in JSON."""
        case = {"case": json.dumps(self.case.to_dict())} if self.case else {}
        return dataset(as_columns(self.columns, self.source), {"source": self.source} | case)
