"""How a run would scale, from counts, since a few cores cannot time a thousand ranks.

    python benchmarks/scaling.py

It counts the work and traffic of real ranks that share the cores, through one period of the paper's quench.
It then follows the decomposition alone up to 1024 ranks, and puts that into a model of a cluster.
"""

import math
from timeit import repeat
from typing import NamedTuple

import click
import gases
import numpy as np
from tables import print_table
from timing import measure
from traffic import PARTICLE_BYTES, Traffic, counted, decomposed

STEPS = 150
COUNTED, DECOMPOSED = [2, 4, 8, 16, 32], [2, 8, 32, 128, 512, 1024]
SMALL, LARGE = 500_000, 2_000_000
STRONG, WEAK = 10**8, 500_000  # particles in all, and for each rank

# Assumed: an ordinary InfiniBand cluster with full nodes, and Python's own cost in each call.
MESSAGE = 10e-6  # s, to post and complete
COLLECTIVE_STAGE = 5e-6  # s, for each doubling of the ranks
BANDWIDTH = 0.2e9  # bytes per second and rank


class Costs(NamedTuple):
    """Measured here, in s. Ranks wait for each other on either side of the sort, so it is a stage apart."""

    sort: float  # for each particle
    rest: float  # for each particle
    trial: float
    migrant: float
    step: float  # that does not grow with the particles
    collectives: float  # in a step


@click.command(help=__doc__)
def main() -> None:
    real = {ranks: counted(gases.dipolar(SMALL), ranks, STEPS) for ranks in COUNTED}
    _print_counts(f"real ranks, {SMALL:,} particles", real)
    followed = decomposed(gases.dipolar(LARGE), DECOMPOSED, STEPS)
    _print_counts(f"decomposition, {LARGE:,} particles", followed)

    costs = _measure_costs(real[2])
    click.echo(f"{costs}\n")
    print_table(
        [
            "model: ranks",
            f"{STRONG:.0e} particles: ms a step",
            "efficiency",
            f"{WEAK:.0e} a rank: ms a step",
            "efficiency",
        ],
        (
            [str(ranks), *_projection(traffic, STRONG, costs), *_projection(traffic, WEAK * ranks, costs)]
            for ranks, traffic in followed.items()
        ),
    )


def _print_counts(title: str, counts: dict[int, Traffic]) -> None:
    def row(ranks: int, traffic: Traffic) -> list[str]:
        excess = traffic.work.max(axis=1) / traffic.work.mean(axis=1)
        return [
            str(ranks),
            f"{excess.mean():.3f} / {excess.max():.3f}",
            *(f"{field.mean():.1f} / {field.max():.0f}" for field in (traffic.neighbours, traffic.messages)),
            f"{traffic.bytes.mean() / 1e3:.1f} / {traffic.bytes.max() / 1e3:.0f}",
            f"{traffic.collectives.mean():.1f}" if traffic.collectives.any() else "",
        ]

    header = [title, "busiest work over the mean", "neighbours", "messages", "kB sent", "collectives"]
    print_table(header, (row(*each) for each in counts.items()))


def _measure_costs(two: Traffic) -> Costs:
    dense, idle = measure(gases.dipolar(SMALL), 1, STEPS), measure(gases.hard_spheres(SMALL, 1e-6), 1, STEPS)
    sort, colliding = dense.phases["sort"], dense.phases["collide"] - idle.phases["collide"]
    return Costs(
        sort=1e-9 * sort,
        rest=1e-9 * (dense.nanoseconds - sort - colliding),
        trial=float(1e-9 * colliding * two.particles.mean() / two.trials.mean()),
        migrant=_migrant_cost(),
        step=1e-9 * 200 * measure(gases.dipolar(200), 2, STEPS).nanoseconds,
        collectives=float(two.collectives.mean()),
    )


def _migrant_cost() -> float:
    """To take one particle in twenty out of a rank's arrays, and put as many in."""
    from hpcdsmc.parallel.particles import Particles

    particles = Particles(SMALL, margin=0)
    leaving = np.flatnonzero(np.random.default_rng(1).random(SMALL) < 0.05).astype(np.uint32)

    def swap() -> None:
        packet = particles.pack(leaving[np.argsort(leaving % 16, kind="stable")])
        particles.remove(leaving)
        particles.append(packet)

    return float(np.median(repeat(swap, number=1, repeat=20))) / len(leaving)


def _projection(traffic: Traffic, particles: int, costs: Costs) -> list[str]:
    """The borders, and the share of particles that cross them, are the same for any number of particles."""
    scale, ranks = particles / LARGE, traffic.particles.shape[1]
    sorting = scale * costs.sort * traffic.particles
    rest = scale * (costs.rest * traffic.particles + costs.trial * traffic.trials)
    sending = (
        scale * traffic.bytes * (costs.migrant / PARTICLE_BYTES + 1 / BANDWIDTH) + MESSAGE * traffic.messages
    )
    fixed = costs.step + costs.collectives * COLLECTIVE_STAGE * math.log2(ranks)
    seconds = np.mean((sorting + sending).max(axis=1) + rest.max(axis=1)) + fixed
    return [f"{1e3 * seconds:,.1f}", f"{np.mean(sorting + rest) / seconds:.0%}"]


if __name__ == "__main__":
    main()
