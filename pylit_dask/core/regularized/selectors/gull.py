"""Average over lam with its posterior (see `path.py`), where that is at least a tenth of its maximum.

The posterior is that of Gull (1989), and the average that of Bryan (1990, Eur. Biophys. J. 18, 165).
"""

import numpy as np

from ...arrays import Floats
from ...flags import Status
from .base import Curves


def select(curves: Curves) -> tuple[Floats, int]:
    posterior = curves.posterior
    peak = int(posterior.argmax())
    weights = np.where(posterior >= 0.1 * posterior[peak], posterior, 0.0)
    at_edge = posterior.size > 1 and max(posterior[0], posterior[-1]) >= 0.999 * posterior[peak]
    return weights / weights.sum(), Status.POSTERIOR_AT_EDGE if at_edge else 0
