"""Takes some steps for each line that it reads, and prints their processor time in ns a particle and step.

A line is a new case in JSON, or empty to go on with the last. quantum.py runs this in earlier checkouts too.
"""

import json
import sys
from time import process_time

from hpcdsmc import Case
from hpcdsmc.engine.simulation import Simulation
from hpcdsmc.parallel.world import World

STEPS = 5

if __name__ == "__main__":
    for line in sys.stdin:
        if line.strip():
            case = Case.from_dict(json.loads(line))
            simulation = Simulation(case, World.alone())
        start = process_time()
        for _ in range(STEPS):
            simulation.step()
        print(1e9 * (process_time() - start) / (STEPS * case.run.particles), flush=True)
