#!/usr/bin/env bash
# Runs the driver itself as a job, for sites that allow no long process on a login node. Submit it from
# the environment in which pylit-dask is installed, with the arguments of `pylit-dask run`:
#
#     sbatch cluster/driver.sbatch study.toml --cluster cluster/slurm.yaml
#
# Two minutes before its time is up, the driver cancels its workers. Submit it again to resume.

#SBATCH --job-name=pylit-driver
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=12:00:00
#SBATCH --signal=B:TERM@120

# The workers' jobs must not inherit this job's request.
unset SLURM_MEM_PER_NODE SLURM_MEM_PER_CPU SLURM_CPUS_PER_TASK
exec pylit-dask run --quiet "$@"
