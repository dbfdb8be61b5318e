#!/bin/bash
# The models and the report of a study, from the runs that sweep.sbatch has finished. The ranks share out the
# fits. Send it to start after the array, with afterany, so that one failed run does not hold it for ever.
#
#     sbatch --dependency=afterany:ARRAY_JOB_ID learn.sbatch
#
#SBATCH --job-name=hpcdsmc-learn
##SBATCH --account=my-account
##SBATCH --partition=my-partition
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=2
#SBATCH --hint=nomultithread
#SBATCH --time=2:00:00
##SBATCH --mem=16G
#SBATCH --output=learn-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue

input=study.toml
output=study
modules=()
# It must belong to the MPI library: mpirun, srun --mpi=pmi2 for MPICH, or srun --mpi=pmix for Open MPI.
launcher=(srun)
hpcdsmc=(hpcdsmc)

for name in "${modules[@]}"; do module load "$name" || exit; done
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 # the ranks fill the cores
# Some sites have srun kill all ranks once one exits with 75, and that status is then lost. Wait a minute.
export SLURM_KILL_BAD_EXIT=0 SLURM_WAIT=60

job=$SLURM_JOB_ID
end=$(SLURM_TIME_FORMAT=%s squeue --noheader --jobs "$job" --format %e)
limit=()
[[ $end =~ ^[0-9]+$ ]] && limit=(--wall-time "$((end - $(date +%s) - 30)) s") # 30 s are for starting up

cancelled=false
trap 'cancelled=true' TERM # stay until the ranks have stopped
trap : USR1

"${launcher[@]}" "${hpcdsmc[@]}" study "$input" --output "$output" --learn-only "${limit[@]}"
status=$?

# 75 means stopped cleanly, with more to do. The count ends a job whose time limit is too short to get on.
if ((status == 75 && SLURM_RESTART_COUNT < 100)) && ! $cancelled; then
    scontrol requeue "$job"
fi
exit $status
