"""One panel of an `onset` result: a curve, with its stages and the theories' thresholds."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker

from sisframe.plotting import style

PANELS = ("susceptibility", "prevalence", "participation_ratio", "qs_lifespan")
_LINEAR = ("_log_derivative", "endemic_probability", "hub_activity")
_MOST_HUBS = 6


def draw_panel(result: xr.Dataset, name: str, ax: Any, legend: bool, **options: Any) -> None:
    """The variable `name` against λ."""
    ax.set_xscale("log")
    ax.set_yscale("linear" if name.endswith(_LINEAR) else "log")
    ax.set(xlabel="effective infection rate λ", ylabel=style.title_of(name))
    rates = result[result[name].dims[0]].values
    if not len(rates):
        return
    value, error = result[name].values, result[f"{name}_error"].values
    if name == "hub_activity":
        _hubs(result, ax)
    elif name == "qs_lifespan":
        _lifespan(result, ax, **options)
    else:
        style.band(ax, rates, value, error, **options)
    if value.ndim == 1 and "infection_rate" in result[name].dims and name != "qs_lifespan":
        doubtful = ~result.converged.values
        ax.plot(rates[doubtful], value[doubtful], "o", color=style.INK, mfc="white", ms=4)
    span = result.infection_rate.values[0] / 1.04, result.infection_rate.values[-1] * 1.04
    handles = _theories(result, ax, span) + _unresolved(result, ax, span)
    _stages(result, ax, named=name == "susceptibility")
    ax.set_xlim(span)
    _number(ax.xaxis, span)
    if ax.get_yscale() == "log":
        _number(ax.yaxis, ax.get_ylim())
    ax.tick_params(which="both", direction="in", top=True, right=True)
    if legend and handles and name != "hub_activity":
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1.0), "ncols": 4}
        ax.legend(handles=handles, frameon=False, fontsize="small", handlelength=3, **place)


def _number(axis: Any, span: tuple[float, float]) -> None:
    """Plain numbers on a logarithmic axis, as many as its span has room for."""
    decades = np.log10(span[1] / span[0])
    if decades < 0.6:
        axis.set_major_locator(ticker.MaxNLocator(6))
        axis.set_minor_locator(ticker.NullLocator())
    elif decades < 2.8:
        axis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 3, 5, 7) if decades < 1.2 else (1, 2, 5))
        )
    else:
        return
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def _theories(result: xr.Dataset, ax: Any, span: tuple[float, float]) -> list[Any]:
    """HMF and QMF, and any other that is the nearest to a transition."""
    known = dict(zip(result.theory.values, result.threshold.values, strict=True))
    shown = dict.fromkeys(["qmf", "hmf", *result.nearest_theory.values])
    return [
        ax.axvline(
            known[name],
            color=style.COLOURS[1],
            linestyle=style.DASHES[k % len(style.DASHES)],
            linewidth=1.0,
            label=style.theory_title(name),
        )
        for k, name in enumerate(shown)
        if name in known and span[0] < known[name] < span[1]
    ]


def _unresolved(result: xr.Dataset, ax: Any, span: tuple[float, float]) -> list[Any]:
    look = {"facecolor": "none", "edgecolor": style.BAND, "hatch": "////", "linewidth": 0}
    ranges = np.clip([result.unresolved_from.values, result.unresolved_to.values], *span).T
    return [ax.axvspan(*ends, label="unresolved", zorder=0, **look) for ends in ranges][:1]


def _stages(result: xr.Dataset, ax: Any, named: bool) -> None:
    if named:
        low, high = ax.get_ylim()
        ax.set_ylim(low, high * (high / low) ** 0.14)
    for number in result.transition.values:
        stage = result.sel(transition=number)
        position, error = stage.position.item(), stage.position_error.item()
        ax.axvspan(position - error, position + error, color=style.ACCENT, alpha=0.25, linewidth=0)
        # Broad and pale, so that the dashes of a theory at the same rate still show.
        ax.axvline(position, color=style.ACCENT, alpha=0.25, linewidth=3, zorder=1)
        if named:
            ax.annotate(
                f"{number}: {stage.kind.item()}" if result.sizes["transition"] < 4 else str(number),
                (position, stage.height.item()),
                xytext=(0, 7),
                textcoords="offset points",
                ha="center",
                fontsize="small",
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
            )


def _lifespan(result: xr.Dataset, ax: Any, **options: Any) -> None:
    rates, bound = result.infection_rate.values, result.qs_lifespan_is_lower_bound.values
    value, error = result.qs_lifespan.values, result.qs_lifespan_error.values
    line = style.band(ax, rates[~bound], value[~bound], error[~bound], **options)
    look = {"color": line.get_color(), "mfc": "white", "linestyle": "none"}
    handles = []
    if bound.any():
        handles += ax.plot(
            rates[bound], value[bound], marker="^", ms=4, label="lower bound", **look
        )
    if np.isfinite(rate := result.qs_lifespan_divergence.item()):
        handles += ax.plot(rate, 1e4, marker="*", ms=9, label="passes 10⁴", **look)
    if handles:
        ax.add_artist(ax.legend(handles=handles, loc="upper left", fontsize="small"))


def _hubs(result: xr.Dataset, ax: Any) -> None:
    """The largest hubs of each stage, or else of the network."""
    by_stage = [np.flatnonzero(row) for row in result.switches_on.values]
    each = max(1, _MOST_HUBS // max(1, len(by_stage)))
    chosen = [k for hubs in by_stage for k in hubs[:each]] or range(result.sizes["hub"])
    for k, hub in enumerate(result.isel(hub=k) for k in chosen[:_MOST_HUBS]):
        style.band(
            ax,
            result.infection_rate.values,
            hub.hub_activity.values,
            hub.hub_activity_error.values,
            color=style.COLOURS[k],
            marker=style.MARKERS[k],
            markersize=3,
            label=f"node {style.plain(hub.hub.item(), 24)}, degree {hub.hub_degree.item()}",
        )
    if len(chosen):
        ax.legend(loc="upper left", fontsize="x-small")
