"""The learner that uses pysindy: its weak library builds the system, and its optimisers regress."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pysindy
from numpy.typing import NDArray

from hpcdsmc.plugin import Problem, Segment

Floats = NDArray[np.float64]

_WINDOWS_PER_HALF_WIDTH = 4
_MOST_WINDOWS = 1000  # per segment
_OPTIMISERS = {"frols": pysindy.FROLS, "ssr": pysindy.SSR}


@dataclass(frozen=True)
class PysindyWeak:
    """pysindy's weak library, with polynomial test functions, and its FROLS or SSR optimiser."""

    contract_version: ClassVar[int] = 1

    optimiser: str = "frols"
    candidates: int = 6
    degree: int = 10  # p of the test functions (1 − x²)^p; 10 is close to the paper's bump

    def __post_init__(self) -> None:
        if self.optimiser not in _OPTIMISERS:
            raise ValueError("optimiser must be frols or ssr")
        if not 1 <= self.candidates <= 100:
            raise ValueError("candidates must be from 1 to 100")
        # pysindy sums the binomial expansion of (1 − x²)^p, which loses its digits beyond this.
        if not 3 <= self.degree <= 32:
            raise ValueError("degree must be from 3 to 32")

    def fit(self, problem: Problem) -> list[Floats]:
        with _seeded(problem.seed), warnings.catch_warnings():
            # The weak library trips pysindy's own check on axes when it counts its features.
            warnings.filterwarnings("ignore", "2 axes labeled for array with 1 axes")
            systems = [self._weak_system(segment, problem) for segment in problem.segments]
        matrix, target = (np.concatenate(parts) for parts in zip(*systems, strict=True))
        path = [_refit(matrix, target, kept) for kept in self._supports(matrix, target, problem.exempt)]
        full_fit = matrix @ path[0]

        def loss(weights: Floats) -> float:
            misfit = np.linalg.norm(matrix @ weights - full_fit) / (np.linalg.norm(full_fit) or 1)
            return float(misfit + np.mean(weights != 0))

        return sorted(path, key=loss)[: self.candidates]

    def _weak_system(self, segment: Segment, problem: Problem) -> tuple[Floats, Floats]:
        samples = np.hstack([segment.known, segment.columns])
        # Random windows cover a trace unevenly. With one candidate, no selection makes up for that.
        density = _WINDOWS_PER_HALF_WIDTH * (4 if problem.exempt.all() else 1)
        windows = min(density * len(samples) // problem.half_width, _MOST_WINDOWS)
        fewest = 1 + 2 * len(problem.orders) // len(problem.segments)  # for more rows than terms
        library = pysindy.WeakPDELibrary(
            function_library=pysindy.IdentityLibrary(),
            spatiotemporal_grid=np.arange(len(samples)) * problem.step,
            derivative_order=2,
            implicit_terms=True,
            include_interaction=False,
            K=max(windows, fewest),
            H_xt=(problem.half_width + 0.5) * problem.step,
            p=self.degree,
        )
        # The output holds the weak form of every column, then of its first and its second derivative.
        weak = np.asarray(library.fit_transform(samples)).reshape(library.K, 3, -1)
        return weak[:, problem.orders, 3 + np.arange(len(problem.orders))], weak[:, :, :3].trace(0, 1, 2)

    def _supports(self, matrix: Floats, target: Floats, exempt: NDArray[np.bool_]) -> list[NDArray[np.bool_]]:
        """The distinct sets of terms on the optimiser's path, from the full set on."""
        supports = {(full := np.ones_like(exempt)).tobytes(): full}
        if exempt.all():
            return [full]
        # Projecting out the exempt columns leaves the same regression for the others (Frisch and Waugh).
        basis = np.linalg.qr(matrix[:, exempt]).Q
        system = np.column_stack([matrix[:, ~exempt], target])
        system = np.asarray(np.linalg.qr(system - basis @ (basis.T @ system), mode="r"))
        for weights in [*self._path(system[:, :-1], system[:, -1]), np.zeros(np.count_nonzero(~exempt))]:
            kept = exempt.copy()
            kept[~exempt] = weights != 0
            supports[kept.tobytes()] = kept
        return list(supports.values())

    def _path(self, matrix: Floats, target: Floats) -> list[Floats]:
        """Forward selection, or backward elimination.

        pysindy's default ridge would outweigh the small terms, and its default solver forms the normal
        equations, for which these columns are too nearly parallel.
        """
        # FROLS fails on a column that is zero, or that the ones before it make up exactly.
        usable = np.flatnonzero(np.abs(np.diag(matrix)) > 1e-13 * np.linalg.norm(matrix, axis=0))
        if not len(usable) or not target.any():
            return []
        optimiser = _OPTIMISERS[self.optimiser](
            max_iter=len(usable), normalize_columns=True, alpha=0, ridge_kw={"solver": "svd"}, unbias=False
        )
        history = optimiser.fit(matrix[:, usable], target).history_
        return [np.ravel(weights) @ np.eye(matrix.shape[1])[usable] for weights in history]


def _refit(matrix: Floats, target: Floats, kept: NDArray[np.bool_]) -> Floats:
    weights = np.zeros(len(kept))
    norms = np.linalg.norm(matrix[:, kept], axis=0) + np.finfo(float).tiny
    weights[kept] = np.linalg.lstsq(matrix[:, kept] / norms, target)[0] / norms
    return weights


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """pysindy places its windows with NumPy's global generator, which belongs to the user."""
    theirs = np.random.get_state()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(theirs)  # noqa: NPY002
