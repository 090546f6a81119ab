"""What the examples share: their arguments, their figures and their printing."""

import argparse
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from PIL import Image

STYLE = {"font.size": 8, "legend.fontsize": 7, "legend.frameon": False, "lines.linewidth": 1.0}
MARKERS = "os^Dv<>P"


class Example:
    """One run of a script.

    `folder` is the help text of a folder that it must be given, and `options` are flags of its own.
    """

    def __init__(self, name, description, seed=1, folder=None, **options):
        parser = argparse.ArgumentParser(description=description)
        if folder:
            parser.add_argument("folder", type=Path, help=folder)
        scales = parser.add_mutually_exclusive_group()
        for scale, text in ("full", "the paper's sizes"), ("tiny", "only check that it runs"):
            scales.add_argument(
                f"--{scale}", dest="scale", action="store_const", const=scale, help=text
            )
        parser.set_defaults(scale="default")
        parser.add_argument("--out", type=Path, default="results", help="for figures and stores")
        parser.add_argument("--seed", type=int, default=seed, help="fixes networks and runs")
        parser.add_argument("--workers", type=int, help="by default one a core")
        for flag, settings in options.items():
            parser.add_argument(f"--{flag}", **settings)
        self.arguments = parser.parse_args()
        self.name, self.seed = name, self.arguments.seed
        self.out = self.arguments.out / self.arguments.scale
        matplotlib.rcParams.update(STYLE)

    def pick(self, tiny, default, full):
        """The setting for the scale that was asked for."""
        return {"tiny": tiny, "default": default, "full": full}[self.arguments.scale]

    def resumable(self, part):
        """Keywords for `sweep`, `onset` or `size_scaling` that keep this part's finished runs."""
        store = self.out / "stores" / f"{self.name}-seed{self.seed}" / str(part)
        return {"store": store, "workers": self.arguments.workers}

    def save(self, figure, name=None):
        """Write a figure as a small PNG with a palette, and as a PDF."""
        self.out.mkdir(parents=True, exist_ok=True)
        path = self.out / f"{name or self.name}.png"
        for ax in figure.axes:
            if not np.isfinite(ax.dataLim.minpos).all():  # no peak found: nothing for a log axis
                ax.set(xscale="linear", yscale="linear")
            if ax.get_xscale() == "log":  # labels between the main ones would overlap
                ax.xaxis.set_minor_formatter(NullFormatter())
        figure.savefig(path.with_suffix(".pdf"))
        figure.savefig(path, dpi=100)
        with Image.open(path) as image:
            small = image.convert("RGB").quantize(64, Image.Quantize.FASTOCTREE)
        small.save(path, optimize=True)
        print(f"Wrote {path}")


def panels(columns, rows=1):
    """A figure and its axes, row by row."""
    figure = Figure(figsize=(max(4, 2.8 * columns), 2.4 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def look(index, label=None):
    """The colour, marker and label of a panel's `index`th curve."""
    return {"color": f"C{index}", "marker": MARKERS[index], "markersize": 3, "label": label}


def bare(index, label=None):
    """The same for `sf.plot`, on a panel that several results share."""
    return {**look(index, label), "annotate": False}


def plus_minus(value, error):
    """An estimate with its standard error, as text."""
    return f"{float(value):.4g} ± {float(error):.2g}"


def exponent(sizes, values):
    """The power of the size that the positive values follow, and its error from their scatter."""
    sizes, values = np.asarray(sizes, dtype=float), np.asarray(values, dtype=float)
    x, y = np.log(sizes[values > 0]), np.log(values[values > 0])
    if len(x) < 3:
        return np.nan, np.nan
    (slope, _), covariance = np.polyfit(x, y, 1, cov=True)
    return slope, np.sqrt(covariance[0, 0])


def describe_onset(title, result):
    """Print the peaks that `sf.onset` found, and the ranges that it left open."""
    print(
        f"{title} (ended by {result.attrs['ended_by']}, after {result.attrs['events']:.1e} events)"
    )
    for _, stage in result[["position", "position_error", "kind"]].to_dataframe().iterrows():
        print(f"  peak of χ at {plus_minus(stage.position, stage.position_error)}, {stage.kind}")
    for low, high in zip(result.unresolved_from.values, result.unresolved_to.values, strict=True):
        print(f"  unresolved from {low:.3g} to {high:.3g}")
    for part in result.part.values:
        on = result.part_share_on.sel(part=part).dropna("infection_rate")
        span = f"{on.infection_rate[0]:.3g} to {on.infection_rate[-1]:.3g}"
        print(f"  a slow part around node {result.part_centre.sel(part=part).item()}, from {span}")
    if np.isfinite(long_lived := result.qs_lifespan_divergence):
        print(f"  τ_qs passes 10⁴ at {plus_minus(long_lived, result.qs_lifespan_divergence_error)}")
    if "lifespan_peak" in result:
        print(f"  lifespan peak at {plus_minus(result.lifespan_peak, result.lifespan_peak_error)}")
