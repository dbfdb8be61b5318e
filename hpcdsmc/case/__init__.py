"""A case: the gas, the trap and the settings of one simulated experiment."""

from hpcdsmc.case.case import Case

__all__ = ["Case"]
