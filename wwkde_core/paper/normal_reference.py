"""The normal-reference rule, which stands in for Matlab's ksdensity among the paper's baselines."""

import numpy as np
from numpy.typing import ArrayLike

from wwkde_core.paper import checks

_MAD_OF_STANDARD_NORMAL = 0.6744897501960817


def normal_reference_bandwidth(values: ArrayLike) -> float:
    """σ (4 / 3n)^(1/5): asymptotically the best bandwidth for K1, if the readings are normal.

    σ comes from the median absolute deviation, or is the standard deviation where ties make
    that zero. Raises ValueError unless there are two different readings. For the estimate, pass
    the result to ParzenRosenblatt as its only bandwidth, with kernel_order=1.
    """
    readings = checks.finite_vector("values", values)
    if len(readings) == 0 or readings.min() == readings.max():
        raise ValueError("the normal-reference rule needs at least two different values")
    deviations = np.abs(readings - np.median(readings))
    sigma = np.median(deviations) / _MAD_OF_STANDARD_NORMAL or readings.std(ddof=1)
    return float(sigma * (4 / (3 * len(readings))) ** 0.2)
