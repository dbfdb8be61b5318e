"""What each term, and each kind of term, contributes to the motion."""

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.learning.regression import Regression
from hpcdsmc.models.monomials.dataset import Dataset
from hpcdsmc.models.monomials.equations import Equations
from hpcdsmc.models.monomials.settings import Settings


def split_forces(equations: Equations, states: Floats) -> tuple[Floats, Floats]:
    """The forcing and the viscous part of σ̈ at each state, in m/s²."""
    parts = equations.basis(states) * equations.coefficients
    viscous = np.array([term.viscous for term in equations.terms])
    return parts[:, :, ~viscous].sum(axis=2), parts[:, :, viscous].sum(axis=2)


def magnitudes(equations: Equations, data: Dataset, settings: Settings) -> Floats:
    """The paper's |w_j| |⟨G_j, b⟩| / ‖b‖², with b the weak form of σ̈. Near one, a term is dominant."""
    largest = np.zeros(len(equations.terms))
    for i in range(len(equations.axes)):
        regression = Regression.build(i, equations.released(), data, settings)
        matrix, target = regression.windowed(regression.corner_half_width(settings.recipe)).weak_system()
        weights = equations.coefficients[regression.terms] / regression.units
        np.maximum.at(largest, regression.terms, np.abs(weights * (target @ matrix)) / (target @ target))
    return largest
