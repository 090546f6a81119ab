"""The interactive view of an `onset` result: a slider over λ, the network, curves and a table.

`explorer.js` draws it with BokehJS. That comes from the installed bokeh, which is not imported.
"""

import base64
import importlib.util
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sisframe.analysis.onset.summary import rate_in_words
from sisframe.analysis.onset.wording import roughly
from sisframe.plotting.layout import drawn_network
from sisframe.plotting.style import field_of, field_symbol
from sisframe.reporting import page
from sisframe.support.durations import DAY
from sisframe.support.spelling import printable

_BUNDLES = ("bokeh.min.js", "bokeh-api.min.js")
# These keep a page under 10 MB, and quick to draw.
_MOST_CHANCES, _MOST_EDGES, _LONGEST_LABEL = 1_500_000, 40_000, 80
_NODES = """<div class="controls">
<label>Find a node <input type="search" id="search"></label>
<button id="save">Save as CSV</button> <span id="count" class="note"></span></div>
<div id="rows"><table><thead><tr></tr></thead><tbody></tbody></table></div>"""


def explorer(result: xr.Dataset) -> str:
    """The view's elements, data and scripts. Empty if no rate was measured."""
    field, symbol = field_of(result), field_symbol(result)
    if not result.sizes[field]:
        return ""
    most = _MOST_CHANCES // max(result.sizes.get("drawn", 1), 1)
    steps = np.unique(np.linspace(0, result.sizes[field] - 1, min(most, 10**4)).round().astype(int))
    result = result.isel({field: steps})
    values, stages = result[field].values, result.position.values
    start = abs(np.log(values / (stages[0] if len(stages) else np.median(values)))).argmin()
    data = {
        "field": field,
        "axis": "λ, infection rate over recovery rate" if symbol == "λ" else field,
        "values": values.tolist(),
        "ticks": _ticks(values),
        "stages": stages.tolist(),
        "sentences": [rate_in_words(result, k) for k in range(len(values))],
        "panels": _panels(result),
        "nodes": _nodes(result, start) if "drawn_activity" in result else None,
    }
    # In JSON, < can be written so that no label ends the element.
    packed = json.dumps(data, ensure_ascii=False, allow_nan=False).replace("<", "\\u003c")
    return "\n".join(
        [
            f'<h2>Explore</h2>\n<p class="note">{page.text(_caption(result))}</p>',
            "<noscript><p>This view needs JavaScript. The figures below do not.</p></noscript>",
            f'<div class="controls"><label for="slider">{page.text(symbol)}</label>',
            f'<input type="range" id="slider" min="0" max="{len(values) - 1}" value="{start}">',
            '</div><p id="sentence" aria-live="polite"></p>\n<div id="views">',
            '<div id="network"></div>' * bool(data["nodes"]) + '<div id="curves"></div></div>',
            _NODES * bool(data["nodes"]),
            f'<script type="application/json" id="explorer-data">{packed}</script>',
            *(f"<script>\n{script}\n</script>" for script in _scripts()),
        ]
    )


def _scripts() -> list[str]:
    spec = importlib.util.find_spec("bokeh")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("a report needs bokeh; install it with: pip install bokeh")
    folder = Path(spec.origin).parent / "server" / "static" / "js"
    return [
        *((folder / name).read_text("utf-8") for name in _BUNDLES),
        page.own_file("explorer.js"),
    ]


def _caption(result: xr.Dataset) -> str:
    sentences = ["The slider steps through the values that were simulated, and moves the red line."]
    sentences += ["Broken lines are the stages."] * bool(result.sizes["transition"])
    if "drawn_activity" in result:
        sentences.append("Point at a node to name it. Each node's chance is a rough estimate.")
        drawn, n_nodes = result.sizes["drawn"], result.attrs["n_nodes"]
        if drawn < n_nodes:
            sentences.append(
                f"Of the {n_nodes} nodes, these are the {drawn} with the most neighbours' "
                "neighbours, among which an infection takes hold first."
            )
        if result.sizes["edge"] > _MOST_EDGES:
            sentences.append(f"A random {_MOST_EDGES} of the links are drawn.")
    return " ".join(sentences)


def _ticks(values: Any) -> list[tuple[float, str]]:
    """Round numbers for a logarithmic axis, as many as its span has room for, with their labels."""
    from matplotlib import ticker

    if not len(values := np.asarray(values)[np.asarray(values) > 0]):
        return []
    low, high = values.min(), 1.01 * values.max()
    decades = math.log10(high / low)
    locator = ticker.LogLocator(subs=(1, 2, 5) if decades < 1.8 else (1,), numticks=6)
    ticks = (ticker.MaxNLocator(4) if decades < 0.7 else locator).tick_values(low, high)
    return [
        (x, roughly(x) if x >= 1e4 else f"{x:.4g}") for x in map(float, ticks) if low <= x <= high
    ]


def _panels(result: xr.Dataset) -> list[dict[str, Any]]:
    def line(name: str, scale: Any = 1.0) -> dict[str, list[float]]:
        y, error = (result[each] * scale for each in (name, f"{name}_error"))
        columns = {"x": result[field_of(result)], "y": y, "error": error.fillna(0)}
        return {key: each.values[np.isfinite(y.values)].tolist() for key, each in columns.items()}

    n_nodes, seconds = result.attrs["n_nodes"], result.attrs.get("recovery_seconds")
    if "bistable_from" in result:
        lines = [line(f"prevalence_{branch}", n_nodes) for branch in ("upper", "lower")]
        return [{"title": "Nodes infected, on each branch", "lines": lines, "ticks": None}]
    unit, scale = ("days", seconds / DAY) if seconds else ("infectious periods", 1.0)
    scale = (scale / result.infectious_period).where(~result.qs_lifespan_is_lower_bound)
    curves = {
        "Nodes infected at a time": line("prevalence", n_nodes),
        f"How long it lasts, in {unit}": line("qs_lifespan", scale),
        "Fluctuation χ, which peaks at each stage": line("susceptibility"),
    }
    return [{"title": k, "lines": [x], "ticks": _ticks(x["y"])} for k, x in curves.items()]


def _nodes(result: xr.Dataset, start: int) -> dict[str, Any]:
    """The nodes in the order of drawing, so that the first to be infected lie on top."""
    places, ends = drawn_network(result)
    activity, degrees = result.drawn_activity.fillna(0).values, result.drawn_degree.values
    order = np.argsort(activity[start], kind="stable")
    ends = np.argsort(order)[ends[np.random.default_rng(0).permutation(len(ends))[:_MOST_EDGES]]]
    places = (places - places.mean(axis=0))[order]
    sizes = (
        np.clip(150 / len(order) ** 0.45, 2.5, 11)
        * (degrees / max(np.median(degrees), 1)).clip(0.5, 30) ** 0.3
    )
    nodes = result.drawn_node.values[order]
    labels = [printable(label) for label in result.node.values[nodes].tolist()]
    numbered = result.in_seat.values[:, nodes] * result.transition.values[:, None]
    return {
        "labels": [
            x if len(x) <= _LONGEST_LABEL else x[: _LONGEST_LABEL - 1] + "…" for x in labels
        ],
        "degrees": degrees[order].tolist(),
        "stages": numbered.max(axis=0, initial=0).tolist(),
        "x": _encoded(places[:, 0], "<f4"),
        "y": _encoded(places[:, 1], "<f4"),
        "sizes": _encoded(sizes[order], "<f4"),
        "ends": [_encoded(each, "<u2") for each in ends.T],
        # Square roots keep the small chances precise.
        "activity": _encoded((np.sqrt(activity[:, order].clip(0, 1)) * 65535).round(), "<u2"),
    }


def _encoded(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()
