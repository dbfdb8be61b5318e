"""Parallel DSMC of trapped dipolar gases, and weak-form learning of equations for their widths.

The names in `__init__.pyi` are the public API. Each is imported on first use, so that `import hpcdsmc` is
quick, and only simulating starts MPI.
"""

import lazy_loader

__version__ = "0.2.0"

__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
