"""A learner whose models all diverge has a score. One that was given bad input has none."""

from collections.abc import Callable
from typing import TypeVar

from hpcdsmc import HpcdsmcError, InputError

Model = TypeVar("Model")


def unless_divergent(learn: Callable[[], Model]) -> Model | None:
    try:
        return learn()
    except InputError:
        raise
    except HpcdsmcError:
        return None
