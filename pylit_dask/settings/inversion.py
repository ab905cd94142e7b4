"""The settings of an inversion.

A field of `Settings` is at once a keyword of `invert` and `run`, a flag and a key of a workflow file.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..errors import InputError
from . import checks, flags
from .checks import Span, whole
from .declare import Declared, setting

if TYPE_CHECKING:
    import xarray as xr

    EachSpectrum = tuple[float, ...] | xr.DataArray  # one number for all, a list, or a labelled array


# ruff: noqa: RUF009  (`setting` returns a `dataclasses.field`)
# fmt: off
@dataclass(frozen=True)
class Settings(Declared):
    """The keywords of `invert`, but for the default model, which is data. Build them with `checked`."""

    rs: float | xr.DataArray | None = setting(
        None, checks.positive_or_labelled, flags.NUMBER, "float or DataArray",
        "The Wigner-Seitz radius of the electron gas.", per_spectrum=True)
    theta: float | xr.DataArray | None = setting(
        None, checks.positive_or_labelled, flags.NUMBER, "float or DataArray",
        "The temperature of the electron gas over its Fermi energy.", per_spectrum=True)
    q_unit: str = setting(
        "bohr", checks.q_unit, flags.WORD, "str",
        "The unit of q in the electron gas: 'bohr' (inverse Bohr, the default) or 'qF'.")
    mass: float | None = setting(
        None, checks.positive_number, flags.NUMBER, "float",
        "The particle mass of another system, with which the f-sum rule is checked.")
    omega: tuple[float, ...] | Span | None = setting(
        None, checks.grid, flags.GRID, "array_like",
        "The frequencies at which S is reported. They do not change the solution. By default they cover "
        "every spectrum.")
    negative_omega: bool = setting(
        False, checks.switch, flags.SWITCH, "bool",
        "Report a symmetric spectrum at negative frequencies too.")
    kernel_sets: tuple[str, ...] = setting(
        ("adaptive",), checks.method_name, flags.WORDS, "list of str",
        "Any of 'adaptive' (the default), 'gaussian' and 'uniform'. S comes from the first.")
    regularizers: tuple[str, ...] = setting(
        ("entropy",), checks.method_name, flags.WORDS, "list of str",
        "Any of 'entropy' (the default), 'wasserstein', 'l2', 'smoothness' and 'total_variation'. S comes "
        "from the first.")
    selectors: tuple[str, ...] = setting(
        ("auto", "gull", "chi2_kink"), checks.method_name, flags.WORDS, "list of str",
        "The rules that choose the regularization weight: any of 'auto', 'gull' and 'chi2_kink'. S comes "
        "from the first.")
    solver: str = setting(
        "newton", checks.method_name, flags.WORD, "str", "Either 'newton' (the default) or 'nesterov'.")
    n_kernels: int = setting(
        50, whole(3, 200), flags.WHOLE, "int", "The number of kernels in a set; 50 by default.")
    anneal_steps: int = setting(
        0, whole(0, 100_000), flags.WHOLE, "int",
        "Steps of annealing that tune Gaussian and uniform kernels to the default model; the paper has 1000.")
    lam: tuple[float, ...] | None = setting(
        None, checks.ascending_positive, flags.NUMBERS, "array_like",
        "The regularization weights. By default they are chosen for each spectrum.")
    n_lam: int = setting(
        40, whole(5, 1000), flags.WHOLE, "int", "How many regularization weights to choose; 40 by default.")
    norm: EachSpectrum | None = setting(
        None, partial(checks.numbers, positive=True), flags.NUMBERS, "array_like or DataArray",
        "A sum rule: the integral of S, for all spectra or for each.", per_spectrum=True)
    first_moment: EachSpectrum | str | None = setting(
        None, checks.numbers_or_f_sum, flags.NUMBERS_OR_F_SUM, "array_like, DataArray or str",
        "A sum rule: the integral of omega S, or 'f-sum' for q^2 / 2m.", per_spectrum=True)
    bands: bool = setting(
        True, checks.switch, flags.SWITCH_OFF, "bool", "Give the 90 % band, S_lo and S_hi.")
    windows: tuple[tuple[float, float], ...] | None = setting(
        None, checks.windows, flags.RANGES, "list of pairs of float",
        "Ranges of frequency in which to give the weight of S, with strict bounds.")
    resample: str | None = setting(
        None, partial(checks.one_of, known=("jackknife", "bootstrap")), flags.WORD, "str",
        "Invert resampled data too, by 'jackknife' over bins or by 'bootstrap' from the errors.")
    n_resamples: int | None = setting(
        None, whole(2, 100_000), flags.WHOLE, "int",
        "The number of jackknife blocks (by default one for each bin) or bootstrap samples (100).")
    chunks: tuple[tuple[str, int], ...] = setting(
        (), checks.chunks, flags.SIZES, "dict",
        "The size of a task along dimensions of the input, 'lam' and 'resample'.")
    seed: int = setting(0, whole(0), flags.WHOLE, "int", "The seed of all random numbers; 0 by default.")
    draws: int = setting(
        100, whole(0, 100_000), flags.WHOLE, "int",
        "How many draws from the posterior to keep; 100 by default. 0 gives a quick estimate with no band.")
    expect: tuple[str, ...] = setting(
        (), checks.expectations, flags.WORDS, "str or list of str",
        "What is known of S: it has a sharp 'mode' before the continuum, or an 'elastic' line at zero; it is "
        "'smooth', with no structure finer than its main peak. 'smooth' combines with the others. Or it is "
        "a few 'poles' and nothing else, as from exact diagonalisation.")
    joint: str | None = setting(
        None, checks.dimension_name, flags.WORD, "str",
        "A dimension, such as 'q' or 'T', along which the spectra are fitted together, so that each learns "
        "from its neighbours. S_separate then holds the estimates without that.")
    kind: str | None = setting(
        None, checks.kind, flags.WORD, "str",
        "'symmetric', 'boson', 'fermion', 'self_energy' or 'ground_state', if the input does not tell.")
    constant: EachSpectrum | None = setting(
        None, checks.complex_numbers, flags.NUMBERS, "array_like or DataArray",
        "The Hartree term of a self-energy, for all spectra or for each; for matrices, a number or a matrix. "
        "By default it is fitted.",
        per_spectrum=True)
    tau_min: float | None = setting(
        None, checks.one_number, flags.NUMBER, "float",
        "Leave out earlier times and, in symmetric data, their mirror images.")
    tau_max: float | None = setting(None, checks.one_number, flags.NUMBER, "float", "Leave out later times.")
    omega_n_max: float | None = setting(
        None, checks.positive_number, flags.NUMBER, "float", "Leave out higher Matsubara frequencies.")
    assume_error: float | None = setting(
        None, checks.positive_number, flags.NUMBER, "float",
        "One standard error for all data, in place of those that are stated or estimated.")
    energy_unit: str | None = setting(
        None, checks.unit_name, flags.WORD, "str",
        "The unit of energy of the data, such as 'eV'. Any other name, such as 't', is only a label.")
    # fmt: on

    @property
    def has_gas(self) -> bool:
        return self.rs is not None

    @property
    def has_band(self) -> bool:
        return self.bands and self.draws > 0

    @property
    def has_weight_err(self) -> bool:
        return bool(self.windows and self.draws)

    @property
    def expects_mode(self) -> bool:
        return "mode" in self.expect

    @property
    def expects_elastic(self) -> bool:
        return "elastic" in self.expect

    @property
    def expects_smooth(self) -> bool:
        return "smooth" in self.expect

    @property
    def expects_poles(self) -> bool:
        return "poles" in self.expect

    @classmethod
    def checked(cls, /, **keywords: Any) -> Self:
        """Check each setting, and that they go together. The default model is passed over."""
        from ..core.regularized.kernels import FAMILIES

        self = super().checked(**{name: value for name, value in keywords.items() if name != "default"})
        if self.n_resamples and not self.resample:
            raise InputError("n_resamples needs resample: 'jackknife' or 'bootstrap'")
        if self.expect and not self.draws:
            raise InputError(f"expect {self.expect[0]!r} needs the posterior, which draws=0 leaves out")
        if self.expect and not FAMILIES[self.kernel_sets[0]].refit:
            raise InputError("expect needs 'adaptive' as the first of kernel_sets: only it follows the draws")
        for name in ("joint", "resample", "norm", "first_moment") if self.expects_poles else ():
            if getattr(self, name) is not None:
                raise InputError(
                    f"expect 'poles' cannot be combined with {name}: the poles and their errors come from "
                    "each spectrum's data alone"
                )
        if self.joint and not self.draws:
            raise InputError("joint needs the posterior, which draws=0 leaves out")
        if self.joint and not FAMILIES[self.kernel_sets[0]].refit:
            raise InputError("joint needs 'adaptive' as the first of kernel_sets: only it follows the fit")
        if self.joint and self.resample:
            raise InputError(
                "joint cannot be combined with resample, which varies one spectrum's data at a time; use the "
                "band and the estimates instead"
            )
        return replace(self, n_lam=len(self.lam)) if self.lam else self

    def per_spectrum(self) -> dict[str, Any]:
        """The settings that may differ between spectra."""
        return {name: getattr(self, name) for name, one in self.declared().items() if one.per_spectrum}

    def output_grid(self, two_sided: bool) -> np.ndarray | None:
        """The frequencies that the user asked for, if any."""
        if isinstance(self.omega, Span):
            return self.omega.grid(two_sided)
        return None if self.omega is None else np.array(self.omega)

    def record(self) -> dict[str, Any]:
        """All that decides the result, but for the output grid, which the result holds itself."""
        names = [name for name in self.declared() if name not in ("chunks", "omega")]
        record = {name: _recorded(getattr(self, name)) for name in names}
        return record | {"expect": ",".join(self.expect) or None}


def _recorded(value: Any) -> Any:
    if isinstance(value, tuple) and any(isinstance(one, complex) for one in value):
        return list(map(str, value))
    if not checks.is_labelled(value):
        return value
    digest = hashlib.blake2b(value.values.tobytes(), digest_size=8).hexdigest()
    return f"over {', '.join(map(str, value.dims))}: {digest}"


KEYWORDS = ("default", *Settings.declared())
