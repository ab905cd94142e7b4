"""What all plots of `dsf.pylit` share: selection by labels, panels and layers."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:  # Importing xarray registers the accessor, which needs this class.
    import xarray as xr


class Plotter:
    """The base of the plotting methods, whose keywords and examples the docstring of `Accessor` gives."""

    def __init__(self, result: "xr.Dataset") -> None:
        self._result = result

    def _plot(self, plot: Callable[..., Any], q: Any, ax: Any, keywords: dict[str, Any], *extra: Any) -> Any:
        """Select the spectra that the keywords name, and draw each panel with the remaining keywords."""
        from ..analysis.select import selected
        from ..dataset.spectra import is_matrix
        from .facets import faceted
        from .layers import Layers
        from .subject import fit_to_draw

        layers, row, col = Layers.taken_from(keywords), keywords.pop("row", None), keywords.pop("col", None)
        labels = {*self._result.coords, *self._result.dims}
        labels -= {"kernel_set", "regularizer", "unit", "x", "hue", "along"}
        where = {key: keywords.pop(key) for key in list(keywords) if key in labels}
        chosen = fit_to_draw(selected(self._result, q, where), self._result, layers)

        def draw(part: "xr.Dataset", panel: Any) -> Any:
            if is_matrix(self._result):
                from .matrices import draw_matrices

                return draw_matrices(plot, part, panel, layers, *extra, **keywords)
            return layers.finish(plot(part, panel, layers, *extra, **keywords))

        return faceted(chosen, ax, row, col, draw)

    def _showing(self, separate: bool) -> Self:
        from .sharing import as_separate

        return type(self)(as_separate(self._result)) if separate else self

    def _along(self, path: str | None) -> Self:
        from ..physics.zone import along_path

        return type(self)(along_path(self._result, path)) if path else self
