"""The parts of a plot that can be switched off."""

from typing import Any, NamedTuple

import xarray as xr


class Layers(NamedTuple):
    band: bool = True  # also the intervals of estimates
    default_model: bool = True
    truth: bool = True
    flags: bool = True  # what is said of a spectrum's status, and of how well its shape is known
    legend: bool = True
    title: bool | str = True

    @classmethod
    def taken_from(cls, keywords: dict[str, Any]) -> "Layers":
        """Remove the switches from the keywords. `band=2` stays, since it selects by a coordinate."""
        names = [name for name in cls._fields if isinstance(keywords.get(name), bool)]
        if isinstance(keywords.get("title"), str):
            names.append("title")
        return cls(**{name: keywords.pop(name) for name in names})

    def curves(self) -> list[str]:
        """The variables over omega that are shown."""
        shown = {"S": True, "S_lo": self.band, "S_hi": self.band, "D": self.default_model}
        return [name for name, on in (shown | {"S_true": self.truth}).items() if on]

    def verdicts(self, result: xr.Dataset) -> list[str]:
        """The variables from which a plot says how far to trust a spectrum."""
        return [name for name in ("status", "expected_error") if self.flags and name in result]

    def finish(self, ax: Any) -> Any:
        """Remove the legend or the title of a plot that has been drawn, or set the user's title."""
        if not self.legend:
            for axes in ax.get_shared_x_axes().get_siblings(ax):
                if axes.get_legend() and axes.bbox.bounds == ax.bbox.bounds:  # a twin may hold it
                    axes.get_legend().remove()
        if self.title is not True:
            ax.set_title(self.title or "")
        return ax
