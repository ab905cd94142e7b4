"""The durable run: resuming, locks, clients and SLURM."""
