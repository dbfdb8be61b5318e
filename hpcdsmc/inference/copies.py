"""Shots that stand twice in a fit, as when rows were pasted again or one export holds another."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.inference.measurement import Block

_FEWEST_TIMES = 3  # simulated tables agree at t = 0, whatever their settings
_BEYOND_CHANCE = 3  # times as many equal shots as rounding explains
_ROUNDING = 1e-10  # over that of a conversion to SI


def copied(blocks: Sequence[Block]) -> Iterator[tuple[int, list[int]]]:
    """For each set of quantities that has copies: how many, and the tables of them and their originals."""
    for quantities in dict.fromkeys(block.shots.quantities for block in blocks):
        alike = [block for block in blocks if block.shots.quantities == quantities]
        rows = np.vstack([np.column_stack([b.shots.t, b.shots.flights, b.shots.values]) for b in alike])
        tables = np.repeat([block.table for block in alike], [len(block.images) for block in alike])
        shots = list(map(tuple, np.nan_to_num(rows).tolist()))
        counts = Counter(shots)
        twinned = np.array([counts[shot] > 1 for shot in shots])
        copies = len(shots) - len(counts)
        if len(np.unique(rows[twinned, :2], axis=0)) >= _FEWEST_TIMES:
            pairs = sum(math.comb(count, 2) for count in counts.values())
            if pairs > _BEYOND_CHANCE * (1 + _equal_by_chance(alike)):
                yield copies, np.unique(tables[twinned]).tolist()


def _equal_by_chance(blocks: Sequence[Block]) -> float:
    """The pairs of shots at one time that rounding is expected to make equal."""
    values = np.vstack([block.shots.values for block in blocks])
    errors = np.vstack([block.noise.errors for block in blocks])
    last_digits = np.column_stack([_last_digits(each) for each in values.T])
    # The difference of two shots has a density of 1/(2√π σ) at zero, and more if their axes are correlated.
    each_alone = np.fmin(last_digits / (2 * math.sqrt(math.pi) * errors), 1)
    determinant = min(np.linalg.det(block.noise.correlation) for block in blocks)
    chances = np.minimum(each_alone.prod(axis=1) / math.sqrt(determinant), each_alone.min(axis=1))
    images = np.concatenate([block.shots.t + 1j * block.shots.flights for block in blocks])
    _, places, repeats = np.unique(images, return_inverse=True, return_counts=True)
    return float(chances @ (repeats[places] - 1) / 2)


def _last_digits(values: Floats) -> Floats:
    """The step to which each was rounded, whether by decimal places or by significant digits."""
    decades = 10 ** np.floor(np.log10(values) + _ROUNDING)
    mantissas = _ROUNDING * np.round(values / decades / _ROUNDING)
    return np.maximum(_least_gap(values), decades * _least_gap(mantissas))


def _least_gap(values: Floats) -> float:
    return float(np.diff(np.unique(values[~np.isnan(values)])).min(initial=np.inf))
