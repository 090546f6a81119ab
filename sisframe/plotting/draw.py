"""`sisframe.plot`: chooses what to draw, and on which axes."""

import io
import string
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from sisframe.errors import InputError
from sisframe.plotting import branches, seats
from sisframe.plotting.curves import draw_variable
from sisframe.plotting.stages import PANELS, annotate_panel, draw_curve, legend_rows
from sisframe.plotting.style import field_of
from sisframe.support.interpreter import not_collecting

_FIRST = ("susceptibility", "prevalence", "lifespan", "endemic_probability")
_MOST_PANELS = 4  # unless the user names the variables
_WIDTH, _MARGINS = 6.0, (0.8, 0.15, 0.5, 0.65)  # in inches: left, right, below and above
_LEGEND_ROW = 0.19  # inches; the margin above holds two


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

    For `onset`, "seat_prevalence" shows who is active at which rate, and "switch_on_rate" draws a
    small network with each node coloured by that rate.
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
        rates = {field_of(result), "lifespan_rate"}
        numeric = [name for name in estimates if rates & set(result[name].dims)]
        numeric = [name for name in numeric if "part" not in result[name].dims]
        numeric += [name for name in (seats.CURVES, seats.NETWORK) if name in result]
        estimates = [branches.PANEL] if branches.PANEL in result else list(PANELS)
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
    if _is_onset(result):
        axes = _onset_panels(figure, names)
        shared = seats.NETWORK not in names
    else:
        shared = len({result[name].dims for name in names}) == 1
        figure.set_layout_engine("constrained")
        figure.set_size_inches(_WIDTH, max(3.8, 0.7 + (1.6 if shared else 2.2) * len(names)))
        axes = figure.subplots(len(names), sharex=shared, squeeze=False)[:, 0]
    _draw(result, names, axes, x, annotate, style)
    if _is_onset(result):
        _add_room_above(figure, _LEGEND_ROW * max(legend_rows(axes[0]) - 2, 0))
    for ax in axes[:-1] if shared else ():
        ax.set_xlabel("")
    figure.align_ylabels()
    return axes


@not_collecting()
def pictures(
    result: xr.Dataset, names: Sequence[str] | None = None, suffixes: Sequence[str] = ("png",)
) -> list[bytes]:
    """The result's figure as a file of each format. It needs no display."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    files = []
    # A label may use letters that the font lacks; the tables show it in full.
    with rc_context({"text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        fill(figure := Figure(dpi=200), result, chosen_variables(result, names))
        if layout := figure.get_layout_engine():  # slow, so it is done once for all formats
            layout.execute(figure)
            figure.set_layout_engine(None)
        for suffix in suffixes:
            figure.savefig(buffer := io.BytesIO(), format=suffix, dpi=200)
            files.append(buffer.getvalue())
    return files


def _onset_panels(figure: Any, names: Sequence[str]) -> Any:
    """Lettered panels within fixed margins, since measuring the labels costs more than drawing."""
    shared, (left, right, below, above) = seats.NETWORK not in names, _MARGINS
    heights = [4.4 if name == seats.NETWORK else 1.6 if k else 2.4 for k, name in enumerate(names)]
    height = max(3.8, below + above + sum(heights))
    figure.set_size_inches(_WIDTH, height)
    edges = left / _WIDTH, below / height, 1 - right / _WIDTH, 1 - above / height
    figure.subplots_adjust(*edges, hspace=0.06 if shared else 0.2)
    axes = figure.subplots(len(names), sharex=shared, squeeze=False, height_ratios=heights)[:, 0]
    for letter, ax in zip(string.ascii_lowercase, axes, strict=False):
        ax.yaxis.set_label_coords(-0.115, 0.5)
        if len(axes) > 1:
            place = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "top"}
            ax.annotate(f"({letter})", (0, 1), (6, -6), fontweight="bold", **place)
    return axes


def _add_room_above(figure: Any, inches: float) -> None:
    height, edges = figure.get_figheight(), figure.subplotpars
    figure.set_figheight(height + inches)
    scale = height / (height + inches)
    figure.subplots_adjust(bottom=edges.bottom * scale, top=edges.top * scale)


def _is_onset(result: xr.Dataset) -> bool:
    return result.attrs.get("kind") == "onset" and {"transition", "theory"} <= set(result.dims)


def _draw(
    result: xr.Dataset, names: Sequence[str], axes: Any, x: Any, annotate: bool, style: Any
) -> None:
    from matplotlib import cbook, lines

    style = cbook.normalize_kwargs(style, lines.Line2D)
    for k, (name, ax) in enumerate(zip(names, axes, strict=False)):
        ax.tick_params(which="both", direction="in", top=True, right=True)
        if name == seats.NETWORK and _is_onset(result):
            seats.draw_network(result, ax)
        elif branches.PANEL in result and _is_onset(result):
            branches.draw_branches(result, ax, annotate, **style)
        elif _is_onset(result):
            draw_curve(result, name, ax, **style)
            if annotate:
                annotate_panel(result, name, ax, legend=k == 0)
        else:
            draw_variable(result, name, ax, x, annotate, **style)
