"""One panel of an `onset` result: a curve, with its stages and the theories' thresholds."""

from typing import Any

import numpy as np
import xarray as xr

from sisframe.plotting import seats, style

PANELS = ("susceptibility", "prevalence", "participation_ratio", "qs_lifespan")
_LINEAR = ("_log_derivative", "endemic_probability", "hub_activity")
_TOUCHING = 0.008  # of a panel's width
_MOST_IN_LEGEND = 4  # peaks
_LEGEND_WIDTH, _HANDLE_WIDTH = 84, 7  # in characters
_MOST_HUBS = 6  # each needs a colour and a marker of its own
_DOUBTFUL = {"marker": "o", "mfc": "white", "ms": 4, "linestyle": "none"}


def draw_curve(result: xr.Dataset, name: str, ax: Any, **options: Any) -> None:
    """`name` against λ. Open circles have not converged, and τ_qs ends with its measured values."""
    ax.set_xscale("log")
    ax.set_yscale("linear" if name.endswith(_LINEAR) else "log")
    field, symbol = style.field_of(result), style.field_symbol(result)
    along = "effective infection rate λ" if symbol == "λ" else style.title_of(field)
    ax.set(xlabel=along, ylabel=style.title_of(name).replace("λ", "λ" if symbol == "λ" else "x"))
    rates = result[result[name].dims[0]].values
    if not len(rates):
        return
    value, error = result[name].values, result.get(f"{name}_error", result[name]).values
    if name == seats.CURVES:
        seats.draw_seats(result, ax, **options)
    elif name == "hub_activity":
        _hubs(result, ax)
    elif name == "qs_lifespan":
        known = ~result.qs_lifespan_is_lower_bound.values
        style.band(ax, rates[known], value[known], error[known], **options)
    else:
        line = style.band(ax, rates, value, error, **options)
        if field in result[name].dims:
            doubtful = ~result.converged.values
            ax.plot(rates[doubtful], value[doubtful], color=line.get_color(), **_DOUBTFUL)
    style.number_log_axes(ax)


def annotate_panel(result: xr.Dataset, name: str, ax: Any, legend: bool) -> None:
    """Add the theories' thresholds, the stages and the unresolved ranges."""
    if not result[name].shape[0]:
        return
    if name == "qs_lifespan":
        _lifespan_key(result, ax)
    values = result[style.field_of(result)].values
    span = values[0] / 1.04, values[-1] * 1.04
    handles = _stages(result, ax, named=name == "susceptibility")
    handles += ([] if name == seats.CURVES else _theories(result, ax, span)) + _unresolved(
        result, ax, span
    )
    ax.set_xlim(span)
    style.number_log_axes(ax)
    if legend and handles and name != "hub_activity":
        columns = _legend_columns([handle.get_label() for handle in handles])
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1.0), "ncols": columns}
        look = {"frameon": False, "fontsize": "small", "handlelength": 2.5, "columnspacing": 1.0}
        ax.legend(handles=handles, **look, **place)


def _legend_columns(labels: list[str]) -> int:
    return min(max(_LEGEND_WIDTH // (max(map(len, labels)) + _HANDLE_WIDTH), 1), 3)


def legend_rows(ax: Any) -> int:
    """The rows of the legend above a panel."""
    labels = [text.get_text() for text in ax.get_legend().texts] if ax.get_legend() else []
    return -(-len(labels) // _legend_columns(labels)) if labels else 0


def _theories(result: xr.Dataset, ax: Any, span: tuple[float, float]) -> list[Any]:
    """HMF and QMF, and any other that is the nearest to a transition.

    Lines that would hide one another each take a part of the height.
    """
    known = dict(zip(result.theory.values, result.threshold.values, strict=True))
    names = dict.fromkeys(["qmf", "hmf", *result.nearest_theory.values])
    shown = {name: known[name] for name in names if span[0] < known.get(name, 0) < span[1]}
    touching, lines = _TOUCHING * np.log(span[1] / span[0]), []
    for name, value in shown.items():
        close = [each for each, x in shown.items() if abs(np.log(x / value)) < touching]
        ends = np.array([0, 1]) + close.index(name)
        look = style.theory_look(name)
        label = f"{style.theory_title(name)}, {value:.3g}"
        lines.append(ax.axvline(value, *ends / len(close), linewidth=1.0, label=label, **look))
    return lines


def _unresolved(result: xr.Dataset, ax: Any, span: tuple[float, float]) -> list[Any]:
    look = {"facecolor": "none", "edgecolor": style.BAND, "hatch": "////", "linewidth": 0}
    ranges = np.clip([result.unresolved_from.values, result.unresolved_to.values], *span).T
    return [ax.axvspan(*ends, label="unresolved", zorder=0, **look) for ends in ranges][:1]


def _stages(result: xr.Dataset, ax: Any, named: bool) -> list[Any]:
    if named:
        low, high = ax.get_ylim()
        ax.set_ylim(low, high * (high / low) ** 0.14)
    lines, count = [], result.sizes["transition"]
    for number in result.transition.values:
        stage = result.sel(transition=number)
        position, error = stage.position.item(), stage.position_error.item()
        ax.axvspan(position - error, position + error, color=style.ACCENT, alpha=0.25, linewidth=0)
        # Broad and pale, so that the dashes of a theory at the same rate still show.
        label = f"peak{f' {number}' * (count > 1)}, {style.rounded(position, error)}"
        look = {"color": style.ACCENT, "alpha": 0.25, "linewidth": 3, "zorder": 1}
        lines.append(ax.axvline(position, label=label, **look))
        if named:
            word = stage.get("driver", stage.kind).item() or stage.kind.item()
            ax.annotate(
                f"{number}: {word}" if count < 4 and word != "bulk" else str(number),
                (position, stage.height.item()),
                xytext=(0, 7),
                textcoords="offset points",
                ha="center",
                fontsize="small",
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
            )
    return lines[:_MOST_IN_LEGEND]


def _lifespan_key(result: xr.Dataset, ax: Any) -> None:
    colour = ax.lines[-1].get_color()
    # The mark is at 10⁴ infectious periods, which only the usual model has as its unit of time.
    if np.isfinite(rate := result.qs_lifespan_divergence.item()) and "dynamics" not in result.attrs:
        handles = ax.plot(rate, 1e4, "*", color=colour, mfc="white", ms=9, label="passes 10⁴")
        ax.add_artist(ax.legend(handles=handles, loc="lower right", fontsize="small"))


def _hubs(result: xr.Dataset, ax: Any) -> None:
    """The largest hubs of each stage, or else of the network."""
    by_stage = [np.flatnonzero(row) for row in result.switches_on.values]
    each = max(1, _MOST_HUBS // max(1, len(by_stage)))
    chosen = [k for hubs in by_stage for k in hubs[:each]] or range(result.sizes["hub"])
    for k, hub in enumerate(result.isel(hub=k) for k in chosen[:_MOST_HUBS]):
        style.band(
            ax,
            result[style.field_of(result)].values,
            hub.hub_activity.values,
            hub.hub_activity_error.values,
            color=style.COLOURS[k],
            marker=style.MARKERS[k],
            markersize=3,
            label=f"node {style.escaped(hub.hub.item(), 24)}, degree {hub.hub_degree.item()}",
        )
    if len(chosen):
        ax.legend(loc="lower right", fontsize="x-small")
