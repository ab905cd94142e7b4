"""Tell a result from one whose variables xarray has averaged, summed, interpolated or scaled.

Such an operation treats each variable alone. The mean of quantiles is no quantile, and the mean of the codes
of draws is no draw. Every true code is a whole number, and the greatest in each draw is `GREATEST_CODE`.
The maximum over spectra keeps both properties, but makes the shares of `posterior` add up to more than 1.
The elements of a matrix are stored as plain numbers, so each has one such code beside it, as its `seal`.
"""

import numpy as np
import xarray as xr

from ..errors import InputError
from ..graph.draws import GREATEST_CODE

# Selection keeps the first. `where` and `reindex`, which add NaN, give the second.
_CODE_TYPES = (np.uint16, np.float32)
_ROUNDING = 1e-5  # of a sum of shares, even in single precision
_ALTERED = (
    "this result was averaged, summed, interpolated or scaled, so its draws and its band are no longer "
    "valid; on the original result, use pylit.total(dim, weights) for a sum or a mean of spectra, or "
    "pylit.measure(f) for any other quantity"
)


def check_codes(code: np.ndarray) -> None:
    """Refuse values of `draw_code`, over (..., node), that no run wrote. A missing spectrum has 0 or NaN."""
    greatest = code.max(axis=-1, initial=0)
    is_scaled = (greatest != GREATEST_CODE) & (greatest > 0)
    if is_scaled.any() or (code.dtype.kind != "u" and ((code % 1 > 0) | (code < 0)).any()):
        raise InputError(_ALTERED)


def check_intact(result: xr.Dataset) -> None:
    """Refuse a result whose draws and band have lost their meaning. One without draws passes.

    Nothing is computed: of a lazy result only the type is seen here, and the values when they are decoded.
    """
    if "seal" in result:
        seal = result["seal"]
        if "node" not in result.dims or seal.dtype not in _CODE_TYPES:
            raise InputError(_ALTERED)
        if not seal.chunks:
            check_codes(seal.values[..., None])
    if "draw_code" not in result:
        return
    code = result["draw_code"]
    if "node" not in code.dims or (code.chunks and code.dtype not in _CODE_TYPES):
        raise InputError(_ALTERED)
    if not code.chunks:
        check_codes(code.transpose(..., "node").values)
    if "posterior" in result and "lam" in result.dims and not result["posterior"].chunks:
        total = result["posterior"].sum("lam")
        if (total > 1 + _ROUNDING).any():
            raise InputError(_ALTERED)


def with_draws(result: xr.Dataset) -> xr.Dataset:
    """Return a result that has valid draws along `draw`, even if only one was selected, or refuse it."""
    names = [name for name in ("draw_code", "draw_weight", "draw_mass") if name in result]
    if not names:
        raise InputError("this result holds no draws; invert again, with draws above 0")
    check_intact(result)
    if "omega" not in result.dims:
        raise InputError("this result has lost its dimension omega; select a frequency afterwards")
    if "draw" in result[names[0]].dims:
        return result
    return result.assign({name: result[name].expand_dims("draw") for name in names})
