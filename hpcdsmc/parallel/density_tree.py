"""Cutting a sample of the cloud into boxes, in each of which its density is nearly even.

This is a density estimation tree (Ram and Gray, KDD 2011), grown by the likelihood, best cut first.
"""

import heapq
import math
from dataclasses import dataclass, field
from itertools import count

import numpy as np
from scipy.special import xlogy

from hpcdsmc.arrays import Floats

_SIGNIFICANT = 9.0  # the gain in log-likelihood that a cut needs; the best cut of an even box gains about 3
_FEWEST = 8  # points on either side of a cut, unless there are none
_MARGIN = 0.1  # of the points' spread, between them and a cut that only trims empty space


@dataclass(eq=False)
class Node:
    points: Floats  # a row for each axis
    low: Floats
    high: Floats
    axis: int = -1  # of its cut, if it has children
    cut: float = 0.0
    children: list["Node"] = field(default_factory=list)  # under and above the cut

    def leaves(self) -> list["Node"]:
        """In an order that keeps neighbours together."""
        found, waiting = [], [self]
        while waiting:
            node = waiting.pop()
            waiting += reversed(node.children)
            found += [] if node.children else [node]
        return found


def grow(points: Floats, low: Floats, high: Floats, most: int) -> tuple[Node, float]:
    """A tree of at most `most` leaves, and its log-likelihood less what its cuts gain by chance."""
    root, order = Node(points, low, high), count()
    score, queue = -points.shape[1] * math.log(np.prod(high - low)), [(_best_cut(root), next(order), root)]
    while len(queue) < most and -queue[0][0] > _SIGNIFICANT:
        loss, _, node = heapq.heappop(queue)
        score -= loss + _SIGNIFICANT
        under, along = node.points[node.axis] < node.cut, np.arange(3) == node.axis
        node.children = [
            Node(node.points[:, under], node.low, np.where(along, node.cut, node.high)),
            Node(node.points[:, ~under], np.where(along, node.cut, node.low), node.high),
        ]
        for child in node.children:
            heapq.heappush(queue, (_best_cut(child), next(order), child))
    return root, score


def _best_cut(node: Node) -> float:
    """Set the node's axis and cut. Returns minus the gain."""
    if (total := node.points.shape[1]) < 2 * _FEWEST:
        return 0.0
    ordered = np.sort(node.points, axis=1)
    ranks = np.arange(_FEWEST, total - _FEWEST + 1, max(total // 64, 1))
    margin = _MARGIN * (ordered[:, -1] - ordered[:, 0])
    between = (ordered[:, ranks - 1] + ordered[:, ranks]) / 2
    cuts = np.column_stack([ordered[:, 0] - margin, between, ordered[:, -1] + margin])
    under, shares = np.r_[0, ranks, total], (cuts - node.low[:, None]) / (node.high - node.low)[:, None]
    inside = (shares > 0) & (shares < 1) & (margin[:, None] > 0)
    shares = np.where(inside, shares, 0.5)
    gains = xlogy(under, under / (total * shares)) + xlogy(total - under, (1 - under / total) / (1 - shares))
    axis, place = np.unravel_index(np.argmax(gains * inside), gains.shape)
    node.axis, node.cut = int(axis), float(cuts[axis, place])
    return -float(gains[axis, place] * inside[axis, place])
