#!/bin/bash
# Measures strong and weak scaling: the same case on 1, 2, 4, ... ranks, up to all that the job has.
#
#     sbatch scaling.sbatch
#
#SBATCH --job-name=hpcdsmc-scaling
##SBATCH --account=my-account
##SBATCH --partition=my-partition
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=2
#SBATCH --hint=nomultithread
#SBATCH --exclusive
#SBATCH --time=1:00:00
#SBATCH --output=scaling-%j.log
#SBATCH --error=scaling-%j.err

input=case.toml
duration="3 ms" # a period of the quench, so that the balance of work is tried too
strong=2e7      # particles in all; they must fit on one node
weak=5e5        # particles for each rank
modules=()
# It must belong to the MPI library: mpirun, srun --mpi=pmi2 for MPICH, or srun --mpi=pmix for Open MPI.
launcher=(srun)
python=(python3)

for name in "${modules[@]}"; do module load "$name" || exit; done
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 # the ranks fill the cores

measure='
import sys, warnings
from mpi4py import MPI
import hpcdsmc

path, duration, strong, weak = sys.argv[1:]
warnings.simplefilter("ignore", hpcdsmc.HpcdsmcWarning)
ranks = MPI.COMM_WORLD.size
for kind, particles in ("strong", float(strong)), ("weak", float(weak) * ranks):
    case = hpcdsmc.Case.from_toml(path, {"run.duration": duration, "run.particles": particles})
    step = hpcdsmc.simulate(case).info["seconds"] / case.run.steps
    if MPI.COMM_WORLD.rank == 0:
        print(f"{kind},{ranks},{particles:.0f},{1e3 * step:.3f},{1e9 * step * ranks / particles:.1f}")
'

echo "scaling,ranks,particles,ms_per_step,core_ns_per_particle_step"
for ((ranks = 1; ; ranks = 2 * ranks < SLURM_NTASKS ? 2 * ranks : SLURM_NTASKS)); do
    nodes=() # srun would spread the ranks over all nodes, where mpirun fills one after another
    [[ ${launcher[0]} == *srun ]] && nodes=(--nodes $(((ranks * SLURM_JOB_NUM_NODES - 1) / SLURM_NTASKS + 1)))
    "${launcher[@]}" "${nodes[@]}" -n "$ranks" \
        "${python[@]}" -c "$measure" "$input" "$duration" "$strong" "$weak" || exit
    ((ranks < SLURM_NTASKS)) || break
done
