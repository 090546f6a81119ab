"""Names and line styles. Every line differs in its dashes or marker, so colour is never needed."""

import math
import zlib
from typing import Any

INK, BAND, ACCENT = "#1a1a1a", "#c4c4c4", "#b2182b"
COLOURS = ("#1a1a1a", "#2166ac", "#d6604d", "#1b7837", "#762a83", "#b8860b", "#777777")
MARKERS = "os^Dv<>P"
DASHES: tuple[Any, ...] = (
    (0, (5, 2)),
    (0, (1, 1.3)),
    (0, (6, 1.5, 1, 1.5)),
    (0, (6, 1.5, 1, 1.5, 1, 1.5)),
    (0, (2.5, 2.5)),
    (0, (11, 2)),
    (0, (1, 3.5)),
)

_THEORIES = ("qmf", "hmf", "pair_qmf", "pair_hmf", "hub_activation", "long_range_reinfection")
_THEORY_COLOURS = (
    *COLOURS[1:2],
    *COLOURS[3:6],
    "#35978f",
    "#e7298a",
    "#8c510a",
    "#e66101",
    "#777777",
)
_IN_FULL = {
    "QMF": "quenched mean field",
    "HMF": "heterogeneous mean field",
    "first hub": "activation of the largest hub",
    "next hubs": "activation of the next hubs",
}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_TITLES = {
    "infection_rate": "infection rate",
    "lifespan_rate": "infection rate",
    "susceptibility": "susceptibility χ",
    "prevalence": "prevalence ρ",
    "participation_ratio": "participation ratio Φ",
    "qs_lifespan": r"lifespan $\tau_\mathrm{qs}$",
    "prevalence_log_derivative": "d ln ρ / dλ",
    "participation_ratio_log_derivative": "d ln Φ / dλ",
    "size_distribution": "probability P(n)",
    "position": r"position $\lambda_\mathrm{p}$",
    "seat_prevalence": "share infected",
    "size": "nodes N",
}


def title_of(name: str) -> str:
    """What an axis that shows this variable is called."""
    return _TITLES.get(name) or escaped(name.replace("_", " "))


def theory_title(name: str) -> str:
    """What a theory is called in a table or a legend."""
    from sisframe.theories.survey import theory_classes

    labels = (cls.short_labels[name] for cls in theory_classes() if name in cls.short_labels)
    return next(labels, name.replace("_", " "))


def theory_look(name: str) -> dict[str, Any]:
    """A theory's colour and dashes, which are the same in every figure."""
    k = _THEORIES.index(name) if name in _THEORIES else len(_THEORIES) + zlib.crc32(name.encode())
    return {
        "color": _THEORY_COLOURS[k % len(_THEORY_COLOURS)],
        "linestyle": DASHES[k % len(DASHES)],
    }


def theory_in_words(name: str) -> str:
    """What a theory is called in a sentence."""
    words = theory_title(name)
    for short, full in _IN_FULL.items():
        words = words.replace(short, full)
    return words


def field_of(result: Any) -> str:
    """The axis of an `onset` result's curves. Results of earlier releases do not name it."""
    return str(result.attrs.get("vary", "infection_rate"))


def field_symbol(result: Any) -> str:
    """What its values are called: λ for Markovian SIS with the recovery rate 1."""
    return field_of(result) if "dynamics" in result.attrs else "λ"


def rounded(value: float, error: float) -> str:
    """The value to the first digit of its error, or to the second if the first is a 1."""
    if not error > 0:
        return f"{value:.3g}"
    digits = -math.floor(math.log10(error / 2))
    if not -3 <= digits <= 7:
        return f"{value:.4g} ± {error:.1g}"
    return " ± ".join(f"{round(x, digits):.{max(digits, 0)}f}" for x in (value, error))


def escaped(label: object, most: int = 40) -> str:
    """A label that matplotlib shows as it is, and does not read as a formula."""
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(label))
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def band(ax: Any, x: Any, value: Any, error: Any, **style: Any) -> Any:
    """Points joined by a line, on a band of one standard error."""
    style = {"color": INK, "marker": "o", "markersize": 2.5, "linewidth": 1.0, **style}
    (line,) = ax.plot(x, value, **style)
    low = value - error
    if ax.get_yscale() == "log":
        low = low.clip(min=value / 10)
    ax.fill_between(x, low, value + error, color=line.get_color(), alpha=0.25, linewidth=0)
    return line


def number_log_axes(ax: Any) -> None:
    """Plain numbers on logarithmic axes, as many as their spans have room for."""
    from matplotlib import ticker

    for axis, span in (ax.xaxis, ax.get_xlim()), (ax.yaxis, ax.get_ylim()):
        if axis.get_scale() != "log" or not min(span) > 0:
            continue
        decades = math.log10(max(span) / min(span))
        if decades < 0.6:
            axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
            axis.set_minor_locator(ticker.NullLocator())
        else:
            steps = (1, 2, 3, 5, 7) if decades < 0.9 else (1, 2, 5) if decades < 2.2 else (1,)
            axis.set_major_locator(ticker.LogLocator(subs=steps))
            axis.set_minor_locator(ticker.LogLocator(subs="auto"))
        short = decades < 2.2
        axis.set_major_formatter("{x:g}" if short else _power_of_ten)
        axis.set_minor_formatter(ticker.NullFormatter())


def _power_of_ten(value: float, _: object) -> str:
    """In plain text, since matplotlib is slow to set each as a formula."""
    return "10" + raised(round(math.log10(value)))


def raised(number: int) -> str:
    """A whole number as an exponent."""
    return str(number).translate(_RAISED)
