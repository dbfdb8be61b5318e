"""Marks on a run's figures, from where it left what the simulation describes."""

from collections.abc import Sequence
from dataclasses import replace

from hpcdsmc.observables.validity import Limit, since
from hpcdsmc.report import style
from hpcdsmc.report.blocks import Block, Picture

_AGAINST_TIME = ("widths", "balance", "sequence", "accounts", "observables", "tilts")  # all in ms


def marked(block: Block, limits: Sequence[Limit]) -> Block:
    """A limit that holds from the start is only named, as its shade would tell nothing."""
    if not (isinstance(block, Picture) and block.name in _AGAINST_TIME and limits):
        return block
    later = [limit for limit in limits if limit.time_s]
    for panel in block.figure.axes if later else ():
        left, right = panel.get_xlim()
        panel.axvspan(1e3 * later[0].time_s, right, color=style.ORANGE, alpha=0.15, linewidth=0)
        for limit in later:
            panel.axvline(1e3 * limit.time_s, color=style.ORANGE, linewidth=0.8, linestyle="--")
        panel.set_xlim(left, right)
    states = ", and ".join(f"{limit.state} {since(limit.time_s)}" for limit in limits)
    shaded = " (shaded)" * bool(later)
    return replace(block, caption=f"{block.caption} The gas is {states}{shaded}: see the warnings.")
