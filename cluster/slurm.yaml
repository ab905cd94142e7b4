# A profile for `pylit-dask run ... --cluster cluster/slurm.yaml`. Copy it, and fill in your site's names.
# Add --dry-run to see the job script that it makes.

jobqueue:
  slurm:                     # any key of dask-jobqueue's SLURMCluster
    cores: 1                 # of one job; small jobs leave the queue soonest
    processes: 1             # workers in one job
    memory: 2GB              # of one job; allow 1 GB for each core
    walltime: "01:00:00"     # a job that runs out is replaced, and only its unfinished blocks are redone

    # The network that the driver and the nodes share; `ip -brief address` lists them. Without it the
    # scheduler listens on loopback, which suits one node only.
    # interface: ib0

    # Whoever reaches that network can run code on your workers. This makes keys for TLS in a shared
    # folder, and needs the Python package cryptography.
    # security: true

    # queue: batch
    # account: my-project
    # job-extra-directives: ["--qos=normal"]
    # job-script-prologue: ["module load python/3.12"]
    log-directory: pylit-logs

adapt:
  minimum-jobs: 1
  maximum-jobs: 8            # --jobs overrides it
