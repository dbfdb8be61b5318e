"""Parallel DSMC of trapped dipolar gases, and weak-form learning of equations for their widths.

The names in `__all__` are the public API. Each is imported on first use, so that `import hpcdsmc` is
quick, and only simulating starts MPI.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "UnfinishedError": "errors",
    "check": "preflight.assessment",
    "simulate": "engine.run",
    "load_snapshot": "io.formats.snapshots",
    "Snapshot": "io.formats.snapshots",
    "Case": "case",
    "HpcdsmcError": "errors",
    "HpcdsmcWarning": "errors",
    "InputError": "errors",
    "Model": "models.monomials.model",
    "Trace": "trace",
    "analyse": "analysis.analyse",
    "observe": "analysis.observe",
    "learn": "learning.learn",
    "load_trace": "io.formats.traces",
    "predict_ansatz": "models.ansatz",
    "write_report": "report.page",
    "Study": "batch.study.study",
    "load_study": "batch.study.results",
    "run_study": "batch.study.run",
    "write_job": "batch.slurm.job",
    "converge": "batch.convergence.converge",
    "predict_universal": "models.moments.universal",
    "UniversalModel": "models.moments.universal",
    "fit": "inference.fit",
}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from hpcdsmc.analysis.analyse import analyse as analyse
    from hpcdsmc.analysis.observe import observe as observe
    from hpcdsmc.batch.convergence.converge import converge as converge
    from hpcdsmc.batch.slurm.job import write_job as write_job
    from hpcdsmc.batch.study.results import load_study as load_study
    from hpcdsmc.batch.study.run import run_study as run_study
    from hpcdsmc.batch.study.study import Study as Study
    from hpcdsmc.case import Case as Case
    from hpcdsmc.engine.run import simulate as simulate
    from hpcdsmc.errors import HpcdsmcError as HpcdsmcError
    from hpcdsmc.errors import HpcdsmcWarning as HpcdsmcWarning
    from hpcdsmc.errors import InputError as InputError
    from hpcdsmc.errors import UnfinishedError as UnfinishedError
    from hpcdsmc.inference.fit import fit as fit
    from hpcdsmc.io.formats.snapshots import Snapshot as Snapshot
    from hpcdsmc.io.formats.snapshots import load_snapshot as load_snapshot
    from hpcdsmc.io.formats.traces import load_trace as load_trace
    from hpcdsmc.learning.learn import learn as learn
    from hpcdsmc.models.ansatz import predict_ansatz as predict_ansatz
    from hpcdsmc.models.moments.universal import UniversalModel as UniversalModel
    from hpcdsmc.models.moments.universal import predict_universal as predict_universal
    from hpcdsmc.models.monomials.model import Model as Model
    from hpcdsmc.preflight.assessment import check as check
    from hpcdsmc.report.page import write_report as write_report
    from hpcdsmc.trace import Trace as Trace


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hpcdsmc' has no attribute {name!r}")
    return getattr(import_module(f"hpcdsmc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
