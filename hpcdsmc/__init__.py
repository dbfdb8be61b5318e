"""Parallel DSMC of trapped dipolar gases, and weak-form learning of equations for their widths.

The names in `__all__` are the public API. Each is imported on first use, so that `import hpcdsmc` is
quick, and only simulating starts MPI.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "UnfinishedError": "errors",
    "check": "engine.assessment",
    "simulate": "engine.run",
    "load_snapshot": "io.snapshots",
    "Snapshot": "io.snapshots",
    "Case": "case",
    "HpcdsmcError": "errors",
    "HpcdsmcWarning": "errors",
    "InputError": "errors",
    "Model": "learning.model",
    "Trace": "trace",
    "analyse": "analysis.analyse",
    "observe": "analysis.observe",
    "learn": "learning.learn",
    "load_trace": "io.traces",
    "predict_ansatz": "learning.prediction",
    "write_report": "report.page",
    "Study": "study.study",
    "load_study": "study.results",
    "run_study": "study.conduct",
    "write_job": "slurm.job",
    "converge": "convergence.converge",
    "predict_universal": "learning.universal",
    "UniversalModel": "learning.universal",
    "fit": "calibration.fit",
}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from hpcdsmc.analysis.analyse import analyse as analyse
    from hpcdsmc.analysis.observe import observe as observe
    from hpcdsmc.calibration.fit import fit as fit
    from hpcdsmc.case import Case as Case
    from hpcdsmc.convergence.converge import converge as converge
    from hpcdsmc.engine.assessment import check as check
    from hpcdsmc.engine.run import simulate as simulate
    from hpcdsmc.errors import HpcdsmcError as HpcdsmcError
    from hpcdsmc.errors import HpcdsmcWarning as HpcdsmcWarning
    from hpcdsmc.errors import InputError as InputError
    from hpcdsmc.errors import UnfinishedError as UnfinishedError
    from hpcdsmc.io.snapshots import Snapshot as Snapshot
    from hpcdsmc.io.snapshots import load_snapshot as load_snapshot
    from hpcdsmc.io.traces import load_trace as load_trace
    from hpcdsmc.learning.learn import learn as learn
    from hpcdsmc.learning.model import Model as Model
    from hpcdsmc.learning.prediction import predict_ansatz as predict_ansatz
    from hpcdsmc.learning.universal import UniversalModel as UniversalModel
    from hpcdsmc.learning.universal import predict_universal as predict_universal
    from hpcdsmc.report.page import write_report as write_report
    from hpcdsmc.slurm.job import write_job as write_job
    from hpcdsmc.study.conduct import run_study as run_study
    from hpcdsmc.study.results import load_study as load_study
    from hpcdsmc.study.study import Study as Study
    from hpcdsmc.trace import Trace as Trace


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hpcdsmc' has no attribute {name!r}")
    return getattr(import_module(f"hpcdsmc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
