"""`sisframe.plot`: chooses what to draw, and on which axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from sisframe.errors import InputError
from sisframe.plotting.curves import draw_variable
from sisframe.plotting.stages import PANELS, annotate_panel, draw_curve

_FIRST = ("susceptibility", "prevalence", "lifespan", "endemic_probability")
_MOST_PANELS = 4  # unless the user names the variables
_WIDTH, _MARGINS = 6.0, (0.8, 0.15, 0.5, 0.55)  # in inches: left, right, below and above


def plot(
    result: xr.Dataset,
    variable: str | Sequence[str] | None = None,
    *,
    ax: Any = None,
    x: str | None = None,
    annotate: bool = True,
    **style: Any,
) -> Any:
    """Draw the result of `onset`, `size_scaling`, a sweep or a run, with its errors and theories.

    Each `variable` gets a panel; by default the main ones do, as many as there are axes. `ax` is
    one matplotlib Axes or several; with None, a new figure is made. `x` names the axis to draw
    along. Replicas and networks are averaged, and other axes give a line each. `style`, such as
    `color` or `label`, goes to the lines. `annotate=False` leaves out theories, stages and legends,
    so that several results can share a panel. Returns the Axes, or an array of them.
    """
    names = chosen_variables(result, variable)
    if ax is None:
        from matplotlib import pyplot

        axes = fill(pyplot.figure(), result, names, x, annotate, **style)
        return axes[0] if len(axes) == 1 else axes
    axes = np.ravel(np.asarray(ax, dtype=object))
    if not len(axes) or not all(hasattr(each, "errorbar") for each in axes):
        raise InputError(f"plot: ax={ax!r:.60} is not valid; give a matplotlib Axes, or several")
    if variable is not None and len(names) > len(axes):
        raise InputError(f"plot: {len(names)} variables need as many axes, not {len(axes)}")
    _draw(result, names, axes, x, annotate, style)
    return ax


def chosen_variables(result: xr.Dataset, variable: str | Sequence[str] | None = None) -> list[str]:
    """The names asked for, checked, or else the result's main estimates."""
    if not isinstance(result, xr.Dataset):
        raise InputError(f"plot: expected a result, not a {type(result).__name__}")
    numeric = [str(name) for name, data in result.data_vars.items() if data.dtype.kind in "biuf"]
    estimates = [name for name in numeric if f"{name}_error" in result]
    if _is_onset(result):
        rates = {"infection_rate", "lifespan_rate"}
        numeric = [name for name in estimates if rates & set(result[name].dims)]
        estimates = list(PANELS)
    elif result.attrs.get("kind") == "size_scaling":
        estimates = [name for name in estimates if f"{name}_fit" in result]
    else:
        estimates.sort(key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST))
    names = estimates[:_MOST_PANELS] if variable is None else np.ravel(variable).tolist()
    unknown = [name for name in names if name not in numeric]
    if unknown or not names:
        problem = f"cannot draw {unknown[0]!r}" if unknown else "there is no estimate to draw"
        choices = ", ".join(name for name in numeric if not name.endswith("_error"))
        raise InputError(f"plot: {problem}; give a variable from: {choices or '(none)'}")
    return names


def fill(
    figure: Any,
    result: xr.Dataset,
    names: Sequence[str],
    x: str | None = None,
    annotate: bool = True,
    **style: Any,
) -> Any:
    """Size an empty figure, and draw a panel for each name."""
    shared = _is_onset(result) or len({result[name].dims for name in names}) == 1
    heights = [1.5 if k == 0 and _is_onset(result) else 1.0 for k in range(len(names))]
    height = max(3.8, 0.7 + (1.6 if shared else 2.2) * sum(heights))
    figure.set_size_inches(_WIDTH, height)
    if _is_onset(result):  # its labels are known, and measuring them costs more than drawing
        left, right, below, above = _MARGINS
        edges = left / _WIDTH, below / height, 1 - right / _WIDTH, 1 - above / height
        figure.subplots_adjust(*edges, hspace=0.06)
    else:
        figure.set_layout_engine("constrained")
    axes = figure.subplots(len(names), sharex=shared, squeeze=False, height_ratios=heights)[:, 0]
    _draw(result, names, axes, x, annotate, style)
    for ax in axes[:-1] if shared else ():
        ax.set_xlabel("")
    for ax in axes if _is_onset(result) else ():
        ax.yaxis.set_label_coords(-0.115, 0.5)
    figure.align_ylabels()
    return axes


def _is_onset(result: xr.Dataset) -> bool:
    return result.attrs.get("kind") == "onset" and {"transition", "theory"} <= set(result.dims)


def _draw(
    result: xr.Dataset, names: Sequence[str], axes: Any, x: Any, annotate: bool, style: Any
) -> None:
    from matplotlib import cbook, lines

    style = cbook.normalize_kwargs(style, lines.Line2D)
    for k, (name, ax) in enumerate(zip(names, axes, strict=False)):
        ax.tick_params(which="both", direction="in", top=True, right=True)
        if _is_onset(result):
            draw_curve(result, name, ax, **style)
            if annotate:
                annotate_panel(result, name, ax, legend=k == 0)
        else:
            draw_variable(result, name, ax, x, annotate, **style)
