"""The columns of a trace, in their order. docs/formats.md says what each means."""

import numpy as np

from hpcdsmc.parallel.cloud import Cloud
from hpcdsmc.processes.ensemble import Ensemble

Row = dict[str, float]


def trace_row(ensemble: Ensemble, cloud: Cloud, energy: float) -> Row:
    (species,), spreads = ensemble.species, np.sqrt(cloud.covariance.diagonal())
    by_axis = {
        "sigma_{}_m": spreads[:3],
        "vrms_{}_m_s": spreads[3:],
        "com_{}_m": cloud.mean[:3],
        "com_v{}_m_s": cloud.mean[3:],
        "rv_{}_m2_s": cloud.covariance.diagonal(3),
    }
    return {
        "t_s": ensemble.clock.time,
        **{name.format(axis): float(row[i]) for name, row in by_axis.items() for i, axis in enumerate("xyz")},
        "energy_J": energy,
        "number": species.number,
        **ensemble.ledger,
        "mean_density_m3": ensemble.density.mean,
        "peak_density_m3": ensemble.density.peak,
        "particles": species.count,
        "time_step_s": ensemble.clock.longest,
    }
