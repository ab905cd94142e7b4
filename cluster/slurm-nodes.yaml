# A profile for sites that hand out whole nodes. slurm.yaml explains the keys.

jobqueue:
  slurm:
    cores: 64
    processes: 32            # two threads in each worker
    memory: 96GB
    walltime: "02:00:00"
    interface: ib0
    job-extra-directives: ["--exclusive"]
    job-directives-skip: ["--mem"]   # some such sites refuse a request for memory
    log-directory: pylit-logs

adapt:
  minimum-jobs: 1
  maximum-jobs: 4
