"""Physical constants in SI, from CODATA 2022.

They are fixed here because SciPy and Pint change theirs between versions, and a run's bits depend on them.
units.py gives Pint the same ones.
"""

import math

Boltzmann = 1.380649e-23  # J/K
c = 299792458.0  # m/s
g = 9.80665  # m/s²
h = 6.62607015e-34  # J s
hbar = h / math.tau

atomic_mass = 1.66053906892e-27  # kg
bohr_magneton = 9.2740100657e-24  # J/T
bohr_radius = 5.29177210544e-11  # m
epsilon_0 = 8.8541878188e-12  # F/m
mu_0 = 1.25663706127e-6  # N/A²

# Relative. Nothing that a case derives from the constants moved further between CODATA 2018 and 2022.
REVISION_TOLERANCE = 1e-8
