"""`sisframe.animate`: a film of one run on its network."""

import base64
import io
import math
import os
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
import xarray as xr

from sisframe.errors import InputError
from sisframe.fields import is_number
from sisframe.network import Network, TemporalNetwork
from sisframe.network.foreign import as_network
from sisframe.plotting import style
from sisframe.plotting.layout import layout
from sisframe.simulation import Simulation
from sisframe.support.atomic import replacing

_MOST_NODES, _MOST_FRAMES = 10_000, 1000
_COLOURS = {"S": "#d9d9d9", "I": style.ACCENT, "E": "#f4a582", "R": "#2166ac"}
_OTHERS = ("#1b7837", "#762a83", "#b8860b", "#35978f", "#1a1a1a")


@attrs.frozen(repr=False)
class Film:
    """A GIF, whose bytes are `gif`. A notebook plays it."""

    gif: bytes

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a file, whole or not at all."""
        with replacing(_checked_path(path)) as scratch:
            scratch.write_bytes(self.gif)

    def _repr_html_(self) -> str:
        source = "data:image/gif;base64," + base64.b64encode(self.gif).decode()
        return f'<img alt="The nodes\' states over time" src="{source}">'

    def __repr__(self) -> str:
        return f"Film({len(self.gif):,} bytes)"


class _Frame(NamedTuple):
    time: float
    states: Any
    network: Network


def animate(
    run: Simulation | xr.Dataset,
    path: str | os.PathLike[str] | None = None,
    *,
    network: Any = None,
    positions: Mapping[Any, Any] | None = None,
    fps: float = 8,
) -> Film:
    """Make a film of the nodes' states, with a frame for each time of a `TimeCourse`.

    `run` is a `Simulation`, of which one run is made, or a result with the observer `NodeStates`.
    A result holds no edges, so give its `network` to see them. Edges that come and go are shown as
    they do. `positions` maps each label to x and y, and `fps` is the frames a second.

    The film is written to `path`, a .gif, if that is given. It is returned, and plays in a
    notebook.
    """
    path = path and _checked_path(path)
    if not (is_number(fps) and 0.1 <= fps <= 50):
        raise InputError(f"animate: fps={fps!r} is not valid; give a number from 0.1 to 50")
    if isinstance(run, Simulation):
        frames, names = list(_live_frames(run)), run.dynamics.states
    else:
        frames = list(_recorded_frames(run, as_network(network)))
        names = tuple(sorted(np.unique(run.node_state.values), key=lambda name: name != "S"))
    images = list(_pictures(frames, names, _places(frames[0].network, positions)))
    options = {"append_images": images[1:], "duration": round(1000 / fps), "loop": 0}
    images[0].save(buffer := io.BytesIO(), "GIF", save_all=True, **options)
    film = Film(buffer.getvalue())
    if path:
        film.save(path)
    return film


def _checked_path(path: Any) -> str:
    if not (isinstance(path, str | os.PathLike) and os.fspath(path).lower().endswith(".gif")):
        raise InputError(f"animate: path={path!r:.80} is not valid; give a name that ends in .gif")
    return os.path.expanduser(path)


def _check_size(nodes: int, frames: int) -> None:
    if nodes > _MOST_NODES or frames > _MOST_FRAMES:
        raise InputError(
            f"animate: {nodes:,} nodes at {frames:,} times are too many to draw; keep to "
            f"{_MOST_NODES:,} nodes and {_MOST_FRAMES} times"
        )


def _live_frames(simulation: Simulation) -> Iterator[_Frame]:
    if not (times := simulation.sampler.regime().times):
        raise InputError("animate: the sampler has no times to show; use TimeCourse(times, runs=1)")
    _check_size(simulation.network.n_nodes, len(times))
    live = simulation.start()
    for time in times:
        yield _Frame(time, live.advance(time).states, live.network)


def _recorded_frames(result: Any, network: Any) -> Iterator[_Frame]:
    if not (isinstance(result, xr.Dataset) and "node_state" in result):
        raise InputError("animate: give a Simulation, or a result with the observer NodeStates")
    if others := [dim for dim in result.node_state.dims if dim not in ("time", "node")]:
        raise InputError(f"animate: the result has many runs; pick one with .isel({others[0]}=0)")
    if result.node_state.ndim < 2:
        raise InputError("animate: the result has lost its axis time or node; select with a list")
    _check_size(result.sizes["node"], result.sizes["time"])
    network = Network.from_edges([], nodes=result.node.values) if network is None else network
    if not isinstance(network, Network) or network.n_nodes != result.sizes["node"]:
        raise InputError(
            f"animate: network={network!r:.80} is not the run's; give simulation.network"
        )
    order = np.argsort(network.positions(result.node.values))
    for time, states in zip(
        result.time.values, result.node_state.transpose("time", "node").values, strict=True
    ):
        yield _Frame(float(time), states[order], network)


def _ends(network: Network) -> Any:
    return np.transpose(network._pairs()[:2])[: 0 if network.annealed else None]


def _places(network: Network, positions: Mapping[Any, Any] | None) -> Any:
    if positions is None and len(ends := _ends(network)):
        return layout(network.n_nodes, ends)
    if positions is None:
        return np.transpose(
            np.divmod(np.arange(network.n_nodes), math.isqrt(network.n_nodes - 1) + 1)
        )
    try:
        places = np.array([positions[label] for label in network.labels.tolist()], dtype=float)
        return places.reshape(network.n_nodes, 2)
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"animate: positions must map every label to x and y ({error!r})"
        ) from None


def _pictures(frames: list[_Frame], names: tuple[str, ...], places: Any) -> Iterator[Any]:
    from matplotlib import collections, lines
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from PIL import Image

    others = [name for name in names if name not in _COLOURS]
    colours = {
        name: _COLOURS.get(name) or _OTHERS[others.index(name) % len(_OTHERS)] for name in names
    }
    canvas = FigureCanvasAgg(figure := Figure((5, 5), dpi=100))
    ax = figure.add_axes((0.02, 0.08, 0.96, 0.84), aspect="equal", adjustable="datalim")
    ax.set_axis_off()
    ax.add_collection(
        edges := collections.LineCollection([], color="#999999", linewidth=0.5, zorder=1)
    )
    size = np.clip(8000 / len(places), 4, 120)
    dots = ax.scatter(
        places[:, 0], places[:, 1], size, edgecolor="#555555", linewidth=0.3, zorder=2
    )
    keys = [
        lines.Line2D([], [], marker="o", ls="", color=colours[n], label=style.escaped(n))
        for n in names
    ]
    figure.legend(handles=keys, loc="lower center", ncols=min(len(keys), 6), frameon=False)
    shown_since, palette = 0.0, _palette({*colours.values()})
    for time, states, network in frames:
        if isinstance(network, TemporalNetwork):  # the contacts since the last frame
            network = network.aggregate(shown_since, max(time, shown_since + 1e-9))
        edges.set_segments(places[_ends(network)])
        dots.set_facecolor([colours[state] for state in states])  # type: ignore[arg-type]
        ax.set_title(f"t = {time:.6g}")
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        yield image.quantize(palette=palette, dither=Image.Dither.NONE)
        shown_since = time


def _palette(colours: set[str]) -> Any:
    """Tints of these and of black, for all frames. One fitted to each would lose rare colours."""
    from matplotlib.colors import to_rgb
    from PIL import Image

    inks = np.array([to_rgb(colour) for colour in sorted({"#000000", *colours})])
    tints = 1 - np.linspace(1, 0, 256 // len(inks))[:, None, None] * (1 - inks)
    palette = Image.new("P", (1, 1))
    palette.putpalette((255 * tints).round().astype(np.uint8).tobytes())
    return palette
