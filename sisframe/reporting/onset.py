"""The report of an `onset` result."""

from collections.abc import Mapping, Sequence

import xarray as xr

from sisframe.errors import InputError
from sisframe.plotting import draw
from sisframe.plotting.style import field_of, field_symbol
from sisframe.reporting import page
from sisframe.reporting.explorer import explorer
from sisframe.reporting.page import Report, TextTable
from sisframe.reporting.tables import tables

_MAIN_CAPTION = (
    "The measured curves: (a) the susceptibility χ, (b) the share ρ of nodes infected, (c) the "
    "share Φ that takes part, and (d) the mean time to extinction τ_qs. Bands are one standard "
    "error. Red bars are the peaks, and broken lines are theories. "
    "Open circles have not converged, and hatched ranges are unresolved."
)
_BRANCHES_CAPTION = "The share ρ of nodes infected on each branch. Both exist in the shaded range."
_SEATS_CAPTION = (
    "Who is active at which rate: the share infected in each stage's part and elsewhere."
)
_NETWORK_CAPTION = (
    " Below is the network. A node's colour says from where on its activity is 5% of the "
    "model's highest prevalence, which an open one never reached."
)
_ENDINGS = {
    "precision": "when the precision was met",
    "max_events": "at its limit of work",
    "budget": "when its time ran out",
}


def report(result: xr.Dataset, name: str | None = None) -> Report:
    """A web page on which to explore a result of `onset`. It is one file, and works offline.

    A slider over the rate colours the network by each node's chance of being infected. `name` is
    what the title calls the network. A notebook shows the page, and `save(path)` writes it.

    Example:
        >>> result = sf.onset(sf.graphs.Star(100), precision=0.05, seed=1, max_qs_lifespan=0)
        >>> sf.report(result, "a star").save("star.html")
    """
    if not (isinstance(result, xr.Dataset) and _is_whole(result)):
        raise InputError(
            "report: give a whole result of sisframe.onset, from release 0.2 on; sisframe.plot "
            "draws any other"
        )
    warnings = [*result.attrs["notes"].splitlines(), *result.attrs["doubts"].splitlines()]
    return full_report(result, name or result.attrs["graph"][:80], warnings, {}, figures_of(result))


def notebook_html(result: xr.Dataset) -> str:
    """The summary and the view above the variables. A part of a result has only its variables."""
    parts = [*_summary(result), explorer(result)] if _is_whole(result) else []
    return (
        page.page("Epidemic onset", parts)._repr_html_() if parts else ""
    ) + result._repr_html_()


def _is_whole(result: xr.Dataset) -> bool:
    axes = {"transition", "lasting", "node", "theory", field_of(result)}
    needed = {"persists_from", "position", "in_seat", "threshold", "reference_lifespan"}
    return result.attrs.get("kind") == "onset" and axes <= {*result.dims} and needed <= {*result}


def figures_of(result: xr.Dataset) -> dict[str, bytes]:
    """The static figures: the curves as "figure" and "pdf", and who is active as "seats"."""
    found = dict(
        zip(("figure", "pdf"), draw.pictures(result, suffixes=("png", "pdf")), strict=True)
    )
    who = [name for name in ("seat_prevalence", "switch_on_rate") if name in result]
    return found | ({"seats": draw.pictures(result, who)[0]} if who else {})


def _summary(result: xr.Dataset) -> list[str]:
    return [f'<p class="summary">{page.text(x)}</p>' for x in result.attrs["summary"].splitlines()]


def _facts(result: xr.Dataset) -> dict[str, object]:
    about = result.attrs
    return {
        "given as": about["graph"],
        "nodes simulated": about["n_nodes"],
        "edges simulated": about["n_edges"],
        "mean degree": f"{about['mean_degree']:.4g}",
        "mean square degree": f"{about['mean_square_degree']:.4g}",
        "largest degree": about["largest_degree"],
        "largest eigenvalue": f"{about['largest_eigenvalue']:.5g}",
        "SHA-256 fingerprint": about["network_fingerprint"],
    }


def _details(result: xr.Dataset) -> str:
    shown = {
        "prevalence_log_derivative": "the logarithmic derivative of ρ",
        "participation_ratio_log_derivative": "that of Φ",
    }
    if result.sizes["hub"]:
        shown["hub_activity"] = "the probability that each of the largest hubs is infected"
    if "lifespan" in result:
        shown["lifespan"] = "the mean lifespan of outbreaks from the hub that died out"
    return page.figure(
        draw.pictures(result, list(shown))[0], f"From the top: {'; '.join(shown.values())}."
    )


def full_report(
    result: xr.Dataset,
    name: str,
    warnings: Sequence[str],
    code: Mapping[str, str],
    figures: Mapping[str, bytes],
    more_facts: Mapping[str, object] | None = None,
) -> Report:
    """The page, with the `code` that repeats the run, by language."""
    about, (main, *others) = result.attrs, map(page.table, tables(result))
    listed = "".join(f"<li>{page.text(message)}</li>" for message in warnings)
    method = (
        f"{about.get('dynamics', 'Markovian SIS')} on {about['n_nodes']} nodes and "
        f"{about['n_edges']} edges, measured at "
        f"{result.sizes[about['vary']]} values of {field_symbol(result)} in "
        f"{about['events']:.2g} events, from the seed {about['seed']}. The search aimed at "
        f"{100 * about['precision']:g}% on each position, and ended {_ENDINGS[about['ended_by']]}."
    )
    seats = _SEATS_CAPTION + _NETWORK_CAPTION * ("switch_on_rate" in result)
    facts = [(key, str(fact)) for key, fact in {**_facts(result), **(more_facts or {})}.items()]
    has_stages = "seats" in figures
    parts = [
        *_summary(result),
        f'<h2>Warnings</h2>\n<ul class="warnings">{listed}</ul>' * bool(listed),
        explorer(result),
        main,
        page.figure(figures["figure"], _MAIN_CAPTION if has_stages else _BRANCHES_CAPTION),
        page.figure(figures["seats"], seats) if has_stages else "",
        *others,
        _details(result) if has_stages else "",
        page.table(TextTable("The network", (), [*facts])),
        f"<h2>To repeat this run</h2>\n<p>{page.text(method)}</p>",
        *(f"<p>{page.text(way)}:</p>\n<pre>{page.text(text)}</pre>" for way, text in code.items()),
        f"<footer>Made by sisframe {page.text(about['sisframe_version'])}. The method is that of "
        "Mata and Ferreira, Phys. Rev. E 91, 012816 (2015).</footer>",
    ]
    return page.page(f"Epidemic onset on {name}", parts)
