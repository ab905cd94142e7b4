"""Import dask-jobqueue without its handler of Ctrl-C, which ends the process in silence, as a success."""

import signal

_handler = signal.getsignal(signal.SIGINT)

from dask_jobqueue.slurm import SLURMCluster, SLURMJob  # noqa: E402

if signal.getsignal(signal.SIGINT) is not _handler:
    signal.signal(signal.SIGINT, _handler)

__all__ = ["SLURMCluster", "SLURMJob"]
