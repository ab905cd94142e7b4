"""The kinds of correlation function, and where the spectrum of each lives."""

from typing import NamedTuple

from .core.transforms.domain import DETAILED_BALANCE, EVEN, HALF_LINE, THERMAL_LINE, WHOLE_LINE, Domain
from .errors import unknown


class Kind(NamedTuple):
    meaning: str
    folded: Domain  # of a spectrum that needs only omega >= 0 ...
    whole: Domain | None  # ... and of any other
    fermions: bool = False
    weight_power: int = 0  # F(tau), and so the integral of the spectrum, is an energy to this power

    @property
    def always_two_sided(self) -> bool:
        """Whether the result shows negative frequencies whatever the data are."""
        return bool(self.whole) and self.folded.mirrored

    def domain(self, first_node: float) -> Domain:
        """That of a stored spectrum."""
        return self.whole if self.whole and first_node != 0 else self.folded


KINDS = {
    "symmetric": Kind("dynamic structure factor", DETAILED_BALANCE, None),
    "boson": Kind("dynamic structure factor", DETAILED_BALANCE, THERMAL_LINE),
    "fermion": Kind("spectral function", EVEN, WHOLE_LINE, fermions=True),
    "self_energy": Kind(
        "spectrum of the self-energy, -Im Sigma / pi", EVEN, WHOLE_LINE, fermions=True, weight_power=2
    ),
    "ground_state": Kind("spectral function", HALF_LINE, WHOLE_LINE),
}


# The kind of a result that came from a measured signal. No input has it.
MEASURED_KIND = "measured"
RESULT_KINDS = KINDS | {MEASURED_KIND: Kind("dynamic structure factor", DETAILED_BALANCE, WHOLE_LINE)}


def kind_name(value: object) -> str:
    name = str(value).lower().replace("-", "_")
    if name not in KINDS:
        raise unknown("kind", value, KINDS)
    return name
