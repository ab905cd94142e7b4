"""Every variable of the input and the result, declared once."""

from collections.abc import Container
from enum import IntFlag
from typing import Any, NamedTuple

from .core.flags import BinFault, NoiseNote, Status

FORMAT_VERSION = 2
BAND_SIGMAS = 1.645  # half the width of a 90 % band, in standard deviations
UNFINISHED = -1  # what an integer variable holds where no run has written yet
Q_COMPONENTS = ("qx", "qy", "qz")  # the coordinates of a wave vector
ORBITALS = ("orbital", "orbital2")  # together, these dimensions make F a matrix, and S likewise

# "q" stands for all dimensions along which the spectra differ, here and in the result. For Matsubara data,
# omega_n stands in place of tau.
INPUT = {
    "F": ("q", "tau"),
    "F_err": ("q", "tau"),
    "F_cov": ("q", "tau", "tau2"),
    "F_bins": ("bin", "q", "tau"),
    "sign": ("bin",),
}


def dims_along(dims: tuple[str, ...], axis: str) -> tuple[str, ...]:
    return tuple(dim.replace("tau", axis) for dim in dims)


class Dimension(NamedTuple):
    """The powers that a quantity has of the unit of F(tau), which is that of a weight, and of frequency."""

    F: int = 0
    omega: int | str = 0  # or the name of the coordinate that holds the power


NUMBER, FREQUENCY, TIME = Dimension(), Dimension(omega=1), Dimension(omega=-1)
WEIGHT, DENSITY, MOMENT = Dimension(F=1), Dimension(F=1, omega=-1), Dimension(F=1, omega="order")

UNSTATED_UNITS = ("1/[tau]", "[omega]")  # of frequency, where a correlation function or a signal names none


class UnitNames(NamedTuple):
    """What the `units` attributes of a result are made from."""

    omega: str  # the unit of frequency
    weight_power: int = 0  # see `Kind`

    def of_power(self, power: int) -> str:
        """The name of a power of the unit of frequency, such as "1/eV" or "eV^2"."""
        base = self.omega.removeprefix("1/")
        name = base if abs(power) == 1 else f"{base}^{abs(power)}"
        return name if (power > 0) == (base == self.omega) else f"1/{name}"

    def attrs(self, dimension: Dimension) -> dict[str, str]:
        """The attribute `units`. A number has none, and nor have the moments, which differ in theirs."""
        if isinstance(dimension.omega, str) or not self.omega:
            return {}
        power = dimension.omega + self.weight_power * dimension.F
        return {"units": self.of_power(power)} if power else {}


class Variable(NamedTuple):
    stage: str  # of the graph that computes it
    dims: tuple[str, ...]
    meaning: str
    dimension: Dimension = NUMBER  # tasks compute without units, and the graph restores them by this
    flags: type[IntFlag] | None = None
    needs: str = ""  # the setting, or property of the settings, without which it is left out
    is_code: bool = False  # whole numbers that only pylit-dask reads
    is_complex: bool = False
    is_single: bool = False  # in precision
    kinds: tuple[str, ...] = ()  # of correlation function for which it exists, unless all
    input: str = ""  # the variable of the input without which it is left out

    def exists(self, settings: Any, kind: str, inputs: Container[Any]) -> bool:
        """Whether a result has it, given the settings, the kind of data and the input's variables."""
        if self.needs and not getattr(settings, self.needs):
            return False
        return (not self.kinds or kind in self.kinds) and (not self.input or self.input in inputs)

    @property
    def dtype(self) -> str:
        if self.flags:
            return "int32"
        if self.is_code:
            return "uint16"
        if self.is_single:
            return "complex64" if self.is_complex else "float32"
        return "complex128" if self.is_complex else "float64"

    @property
    def unwritten(self) -> float:
        if self.flags:
            return UNFINISHED
        return 0 if self.is_code else float("nan")

    def attrs(self, units: UnitNames | None = None) -> dict[str, Any]:
        attrs: dict[str, Any] = {"long_name": self.meaning}
        if units:
            attrs |= units.attrs(self.dimension)
        if self.flags:
            attrs["flag_masks"] = [flag.value for flag in self.flags]
            attrs["flag_meanings"] = " ".join(str(flag.name).lower() for flag in self.flags)
        return attrs


_Q, _SPECTRUM, _TIMES = ("q",), ("q", "omega"), ("q", "tau")
_PATH = ("kernel_set", "regularizer", "q", "lam")
_METHOD = ("kernel_set", "regularizer", "selector", "q")
_WINDOWS, _BINS = ("q", "window"), ("q", "bin")
_KERNELS = ("kernel_set", "q", "kernel")

RESULT = {
    "S": Variable("assemble", _SPECTRUM, "dynamic structure factor", DENSITY),
    "S_lo": Variable("band", _SPECTRUM, "lower edge of the 90 % band", DENSITY, needs="has_band"),
    "S_hi": Variable("band", _SPECTRUM, "upper edge of the 90 % band", DENSITY, needs="has_band"),
    "S_separate": Variable(
        "separate", _SPECTRUM, "S from this spectrum's data alone", DENSITY, needs="joint"
    ),
    "joint_shared": Variable(
        "joint", _Q, "1 if S is the joint estimate; NaN if it took no part", needs="joint"
    ),
    "joint_step": Variable("joint", _Q, "1 if a step lies just before this spectrum", needs="joint"),
    "joint_position": Variable("joint", _Q, "place on the line, from 0 to 1", needs="joint"),
    "expected_error": Variable(
        "band", _Q, "relative L1 error of S that the posterior expects", needs="draws"
    ),
    "draw_code": Variable("sample", ("draw", "q", "node"), "see pylit.draws()", needs="draws", is_code=True),
    "draw_weight": Variable("sample", ("draw", "q"), "sum of the masses of each draw", WEIGHT, needs="draws"),
    "mode_energy": Variable("sample", _Q, "frequency of the sharp mode", FREQUENCY, needs="expects_mode"),
    "mode_weight": Variable("sample", _Q, "its part of S_q", WEIGHT, needs="expects_mode"),
    "elastic_weight": Variable("sample", _Q, "part of S_q at omega = 0", WEIGHT, needs="expects_elastic"),
    "constant": Variable("assemble", _Q, "constant of the self-energy", DENSITY, kinds=("self_energy",)),
    "F_fit": Variable("assemble", _TIMES, "transform of S", WEIGHT),
    "omega_peak": Variable("assemble", _Q, "frequency at which S is greatest", FREQUENCY),
    "S_q": Variable("assemble", _Q, "static structure factor, the integral of S", WEIGHT),
    "static_response": Variable(
        "assemble", _Q, "chi(q, 0) / n, minus the integral of F", DENSITY, kinds=("symmetric", "boson")
    ),
    "moments": Variable("assemble", ("q", "order"), "integral of omega^order S over all omega", MOMENT),
    "f_sum_residual": Variable("assemble", _Q, "first moment over q^2 / 2m, less 1", needs="mass"),
    "G": Variable("assemble", _Q, "static local field correction", needs="has_gas"),
    "chi2_per_point": Variable("assemble", _Q, "mean of ((F_fit - F) / F_err)^2"),
    "chi2_per_dof": Variable("assemble", _Q, "chi-squared under the noise model, for each degree of freedom"),
    "status": Variable("assemble", _Q, "what is wrong with S; 0 is sound", flags=Status),
    "bad_point": Variable("assemble", _Q, "time or frequency of a datum that spoils the fit, or NaN", TIME),
    "D": Variable("describe", _SPECTRUM, "default model", DENSITY),
    "F": Variable("describe", _TIMES, "imaginary-time correlation function", WEIGHT),
    "F_err": Variable("describe", _TIMES, "standard error of F, as stated or as estimated", WEIGHT),
    "noise_notes": Variable("describe", _Q, "what was allowed for", flags=NoiseNote),
    "noise_scale": Variable("describe", _Q, "noise found in the residuals, over F_err"),
    "noise_correlation": Variable("describe", _Q, "correlation length found in the noise", TIME),
    "tail_from": Variable("describe", _Q, "where a fitted tail begins, or NaN", FREQUENCY),
    "bin_history": Variable("describe", _BINS, "departure of each bin, over their scatter", input="F_bins"),
    "bin_fault": Variable("describe", _BINS, "what is wrong with each bin", flags=BinFault, input="F_bins"),
    "mean_sign": Variable("describe", _Q, "average sign", input="sign"),
    "mean_sign_err": Variable("describe", _Q, "its standard error", input="sign"),
    "node_omega": Variable("describe", ("q", "node"), "the spectrum's own grid", FREQUENCY),
    "kernel_center": Variable("kernels", _KERNELS, "centre of the kernel", FREQUENCY),
    "kernel_width": Variable("kernels", _KERNELS, "width of the kernel", FREQUENCY),
    "reference": Variable(
        "kernels", ("kernel_set", "q", "node"), "what the regularizer pulls toward", DENSITY
    ),
    "coefficients": Variable("solve", (*_PATH, "kernel"), "weight of the kernel", WEIGHT),
    # Its dimension is the inverse of the regularizer's.
    "lam_value": Variable("solve", _PATH, "regularization weight"),
    "chi2": Variable("solve", _PATH, "chi-squared of the independent data"),
    "optimality": Variable("solve", _PATH, "optimality residual; converged below 1e-7"),
    "posterior": Variable("select", _PATH, "Gull's posterior; sums to 1 over lam"),
    "lam_weight": Variable("select", (*_METHOD, "lam"), "share of each lam in the estimate"),
    "S_method": Variable("select", (*_METHOD, "omega"), "estimate of each method", DENSITY),
    "S_method_std": Variable("select", (*_METHOD, "omega"), "its spread over lam", DENSITY),
    "status_method": Variable("select", _METHOD, "status of each method", flags=Status),
    "weight": Variable("bounds", _WINDOWS, "weight of S in the window", WEIGHT, needs="windows"),
    "weight_lo": Variable("bounds", _WINDOWS, "least weight that the data allow", WEIGHT, needs="windows"),
    "weight_hi": Variable("bounds", _WINDOWS, "greatest weight that the data allow", WEIGHT, needs="windows"),
}
for _name in ("mode_energy", "mode_weight", "elastic_weight"):
    RESULT[f"{_name}_err"] = RESULT[_name]._replace(meaning=f"standard deviation of {_name} in the posterior")
_pole = Variable("sample", ("q", "pole"), "", needs="expects_poles")
for _name, _meaning, _dimension in (
    ("pole_energy", "real part of the pole", FREQUENCY),
    ("pole_width", "distance of the pole below the real axis", FREQUENCY),
    ("pole_weight", "weight of the pole in S", WEIGHT),
    ("pole_residue", "residue of the retarded function", WEIGHT),
):
    RESULT[_name] = _one = _pole._replace(meaning=_meaning, dimension=_dimension)
    if _name != "pole_residue":
        RESULT[f"{_name}_err"] = _one._replace(meaning=f"standard error of {_name}")
    if _name != "pole_weight":
        RESULT[f"draw_{_name}"] = _one._replace(dims=("draw", *_pole.dims), meaning=f"{_name} of each draw")
_constant = RESULT["constant"]._replace(needs="draws")
RESULT["constant_err"] = _constant._replace(meaning="error of the constant, by the posterior")
RESULT["draw_constant"] = _constant._replace(dims=("draw", "q"), meaning="constant that goes with each draw")
RESULT["weight_err"] = Variable(
    "band", _WINDOWS, "standard deviation of weight in the posterior", WEIGHT, needs="has_weight_err"
)
for _name in ("S", "omega_peak", "moments"):
    _plain = RESULT[_name]._replace(needs="resample")
    RESULT[f"{_name}_resampled"] = _plain._replace(
        stage="resample", dims=("resample", *_plain.dims), meaning=f"{_name} from resampled data"
    )
    RESULT[f"{_name}_err"] = _plain._replace(
        stage="errors", meaning=f"scatter of {_name} under resampling: noise only, not the whole error"
    )

# The transform to Matsubara frequencies integrates F over time. Correlations are counted in frequencies.
_AT_FREQUENCIES = dict.fromkeys(("F", "F_err", "F_fit"), DENSITY)
_AT_FREQUENCIES |= {"bad_point": FREQUENCY, "noise_correlation": NUMBER}


def _of_matrices() -> dict[str, Variable]:
    """A matrix gives these of the above, and keeps its spectrum as masses in place of kernels."""
    of_elements = ["S", "S_lo", "S_hi", "S_q", "moments", "static_response", "F", "F_err", "F_fit"]
    of_elements += ["constant", "constant_err", "draw_constant"]
    of_the_whole = ["status", "chi2_per_point", "chi2_per_dof", "expected_error", "noise_notes", "tail_from"]
    of_the_whole += ["bin_history", "bin_fault", "mean_sign", "mean_sign_err"]
    variables = {name: RESULT[name] for name in of_elements} | {
        "node_mass": Variable("assemble", ("q", "node"), "weight of S at each node", WEIGHT),
        "draw_mass": Variable(
            "assemble", ("draw", "q", "node"), "see pylit.draws()", WEIGHT, needs="draws", is_single=True
        ),
        "seal": Variable("assemble", _Q, "shows whether xarray has altered the result", is_code=True),
    }
    for name, one in variables.items():
        after = one.dims.index("q") + 1
        variables[name] = one._replace(dims=(*one.dims[:after], *ORBITALS, *one.dims[after:]))
    variables |= {name: RESULT[name] for name in of_the_whole} | {
        "node_omega": RESULT["node_omega"]._replace(dims=("q", "orbital", "node")),
        "orbital_block": Variable("assemble", ("q", "orbital"), "number of the block that holds the orbital"),
    }
    of_the_solve = ("F_err", "noise_notes", "expected_error", "node_omega")
    return variables | {name: variables[name]._replace(stage="assemble") for name in of_the_solve}


MATRIX = _of_matrices()


def result_along(axis: str, variables: dict[str, Variable] = RESULT) -> dict[str, Variable]:
    """The variables of the result for data along "tau" or "omega_n"."""
    other = _AT_FREQUENCIES if axis == "omega_n" else {}
    return {
        name: one._replace(dims=dims_along(one.dims, axis), dimension=other.get(name, one.dimension))
        for name, one in variables.items()
    }


# The coordinates that have a unit.
COORDINATES = dict.fromkeys(("omega", "omega_n", "pixel_omega", "window_lo", "window_hi"), FREQUENCY)
COORDINATES |= {"tau": TIME, "beta": TIME, "norm": WEIGHT}

# A measured signal gives those of the above that say nothing of F(tau) as data, and these.
_NOT_MEASURED = ("D", "F_fit", "static_response", "bad_point", "noise_correlation", "tail_from")
_PIXELS, _CUTS = ("q", "pixel"), ("q", "cut")
POOR_CHI2 = 3.0  # per point. A signal that is missed by more is not explained, whatever its errors lack.
MEASURED = {name: variable for name, variable in RESULT.items() if name not in _NOT_MEASURED} | {
    "S": Variable("assemble", _SPECTRUM, "dynamic structure factor, without the elastic line", DENSITY),
    "beta": Variable("describe", _Q, "inverse temperature", TIME),
    "beta_err": Variable("describe", _Q, "its standard error", TIME),
    "temperature": Variable("describe", _Q, "1 / beta", FREQUENCY),
    "temperature_err": Variable("describe", _Q, "its standard error", FREQUENCY),
    "offset": Variable("describe", _Q, "shift of the signal's axis against the instrument's", FREQUENCY),
    "offset_err": Variable("describe", _Q, "its standard error", FREQUENCY),
    "signal": Variable("describe", _PIXELS, "measured signal", DENSITY),
    "signal_err": Variable("describe", _PIXELS, "its standard error, as it was used", DENSITY),
    "signal_residual": Variable("assemble", _PIXELS, "signal less its fit, over its own error"),
    "signal_fit": Variable(
        "assemble", _SPECTRUM, "S and the elastic line, blurred, with the background", DENSITY
    ),
    "elastic_weight": Variable("assemble", _Q, "weight of the elastic line", WEIGHT),
    "elastic_weight_err": Variable("assemble", _Q, "its standard deviation", WEIGHT, needs="draws"),
    "background": Variable("assemble", _Q, "flat background", DENSITY),
    "background_err": Variable("assemble", _Q, "its standard deviation", DENSITY, needs="draws"),
    "F": Variable("assemble", _TIMES, "imaginary-time correlation function, with the elastic line", WEIGHT),
    "F_err": Variable("assemble", _TIMES, "its standard deviation", WEIGHT, needs="draws"),
    "chi2_per_point": Variable("assemble", _Q, "mean square of signal_residual"),
    "chi2_without_balance": Variable("describe", _Q, "chi2 per point of an S without detailed balance"),
    "noise_scale": Variable("describe", _Q, "factor by which the errors were raised"),
    "laplace_range": Variable(
        "assemble", _CUTS, "the signal was integrated from minus this to this", FREQUENCY
    ),
    "laplace_beta": Variable("assemble", _CUTS, "twice the time at which the Laplace ratio is least", TIME),
}

TRUTH = Variable("", _SPECTRUM, "the spectrum from which a workflow generated the data", DENSITY)
