"""The two branches of a bistable model."""

from typing import Any

import numpy as np
import xarray as xr

from sisframe.plotting import style

PANEL = "prevalence_upper"


def draw_branches(result: xr.Dataset, ax: Any, annotate: bool, **options: Any) -> None:
    """The prevalence on each branch, and the range in which both exist."""
    field = style.field_of(result)
    for k, (name, start) in enumerate([("upper", "all nodes"), ("lower", "single nodes")]):
        branch = result[[f"prevalence_{name}", f"prevalence_{name}_error"]].dropna(field)
        look = {"color": style.COLOURS[k], "marker": style.MARKERS[k], "label": f"from {start}"}
        style.band(ax, branch[field].values, *branch.to_array().values, **{**look, **options})
    ax.set(xscale="log", xlabel=style.title_of(field), ylabel=style.title_of("prevalence"))
    if annotate:
        span = ax.get_xlim()
        ends = np.clip([result.bistable_from.item(), result.bistable_to.item()], *span)
        ax.axvspan(*ends, color=style.ACCENT, alpha=0.12, linewidth=0, label="bistable")
        ax.set_xlim(span)
        ax.legend(
            loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=3, frameon=False, fontsize="small"
        )
    style.number_log_axes(ax)
