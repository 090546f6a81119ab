"""Who is active at which rate: the seats and the rest, and the network itself."""

from typing import Any

import numpy as np
import xarray as xr

from sisframe.plotting import style
from sisframe.plotting.layout import drawn_network, drawn_positions

CURVES, NETWORK = "seat_prevalence", "switch_on_rate"
_FAINTEST = 1e-4  # of the prevalence; a lower share rests on a few infections


def draw_seats(result: xr.Dataset, ax: Any, **options: Any) -> None:
    """The share infected in each stage's seat, and among all other nodes."""
    values = result[style.field_of(result)].values
    lines = [
        (stage.seat_prevalence.values, _seat_title(stage))
        for stage in (result.sel(transition=number) for number in result.transition.values)
        if stage.seat_size.item()
    ]
    lines.append((result.rest_prevalence.values, "the rest" if lines else "all nodes"))
    for k, (shares, label) in enumerate(line for line in lines if np.isfinite(line[0]).any()):
        look = {"color": style.COLOURS[k % 7], "marker": style.MARKERS[k % 8], "markersize": 3}
        shown = np.where(shares > _FAINTEST * result.prevalence.values, shares, np.nan)
        ax.plot(values, shown, **{"label": label, "linewidth": 1.0, **look, **options})
    if ax.lines:
        corner = "lower right" if result.attrs["rises"] else "lower left"
        ax.add_artist(ax.legend(loc=corner, fontsize="small"))


def _seat_title(stage: xr.Dataset) -> str:
    size = f"{stage.seat_size.item()} nodes"
    if stage.driver.item() == "hub":
        size = f"{style.escaped(stage.key_nodes.item(), 20)} and its neighbours"
    return f"{stage.transition.item()}: {stage.driver.item()}, {size}"


def draw_network(result: xr.Dataset, ax: Any) -> None:
    """The nodes, coloured by where each switches on. The first to do so lie on top."""
    from matplotlib import collections, colors

    places, ends = drawn_network(result)
    kept = drawn_positions(result)
    rates, degrees = result[NETWORK].values[kept], np.bincount(ends.ravel())
    ax.add_collection(
        collections.LineCollection(places[ends], color=style.BAND, linewidth=0.3, zorder=1)
    )
    sizes = np.clip(4000 / len(kept), 3, 40) * (degrees / np.median(degrees)).clip(0.5, 64) ** 0.6
    never = np.isnan(rates)
    ax.scatter(
        *places[never].T, sizes[never], facecolor="white", edgecolor="#777777", linewidth=0.4
    )
    first_on_top = np.argsort(rates * (-1 if result.attrs["rises"] else 1))[: np.sum(~never)]
    if len(first_on_top):
        low, high = np.nanmin(rates), np.nanmax(rates)
        dots = ax.scatter(
            *places[first_on_top].T,
            sizes[first_on_top],
            rates[first_on_top],
            cmap="viridis" if result.attrs["rises"] else "viridis_r",
            norm=colors.LogNorm(low, max(high, 1.05 * low)),
            linewidth=0,
        )
        title = f"switches on at {style.escaped(style.field_symbol(result))}"
        strip = ax.inset_axes((0.15, 0.0, 0.7, 0.02))
        bar = ax.figure.colorbar(dots, cax=strip, label=title, orientation="horizontal")
        style.number_log_axes(bar.ax)
    ax.margins(0.02, 0.06)
    ax.set_aspect("equal", "datalim")
    ax.set_axis_off()
