"""The HTML report of `sisframe onset`: one file, with no script and nothing to fetch."""

import base64
import html
from collections.abc import Iterable, Mapping, Sequence

import xarray as xr

from sisframe.cli.onset_tables import TextTable, tables
from sisframe.cli.output import pictures
from sisframe.plotting.style import field_symbol
from sisframe.support.spelling import printable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 54em; margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; margin: 1.8em 0 .3em }
.summary { font-size: 1.1em } div { overflow-x: auto } .note { color: #555; margin: 0 0 .5em }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .25em 1.4em .25em 0 }
th { border-bottom: 1px solid #1a1a1a } td { border-bottom: 1px solid #e4e4e4 }
figure { margin: 1.5em 0 } img { width: 100%; max-width: 40em }
figcaption, footer { color: #555; font-size: .9em } footer { margin-top: 2em }
pre { background: #f4f4f4; padding: .8em; white-space: pre-wrap }
@media (max-width: 40em) { h1 { font-size: 1.2em } .summary { font-size: 1em }
                           table { font-size: .75em } th, td { padding-right: .7em } }
.warnings { border-left: 4px solid #b2182b; padding-left: 1.6em }
"""
_MAIN_CAPTION = (
    "The measured curves: (a) the susceptibility χ, (b) the share ρ of nodes infected, (c) the "
    "share Φ that takes part, and (d) the mean time to extinction τ_qs. Bands are one standard "
    "error. Red bars are the peaks, and broken lines are theories. "
    "Open circles have not converged, and hatched ranges are unresolved."
)
_BRANCHES_CAPTION = "The share ρ of nodes infected on each branch. Both exist in the shaded range."
_SEATS_CAPTION = "Who is active at which rate: the share infected in each seat and outside them."
_NETWORK_CAPTION = (
    " Below is the network. A node's colour says from where on its activity is 5% of the "
    "model's highest prevalence, which an open one never reached."
)
_ENDINGS = {
    "precision": "when the precision was met",
    "max_events": "at its limit of work",
    "budget": "when its time ran out",
}


def _text(value: object) -> str:
    lines = map(printable, str(value).split("\n"))
    return html.escape("\n".join(lines)).replace(" ± ", "&nbsp;±&nbsp;")


def _row(tag: str, cells: Iterable[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>"


def _table(table: TextTable) -> str:
    head = [_row("th", table.columns)] if table.rows and table.columns else []
    rows = "\n".join(head + [_row("td", row) for row in table.rows])
    note = f'<p class="note">{_text(table.note)}</p>' * bool(table.note)
    return f"<h2>{_text(table.title)}</h2>{note}\n<div><table>\n{rows}\n</table></div>"


def _figure(image: bytes, caption: str) -> str:
    source = "data:image/png;base64," + base64.b64encode(image).decode()
    return (
        f'<figure><img alt="{_text(caption.partition(".")[0])}" src="{source}">\n'
        f"<figcaption>{_text(caption)}</figcaption></figure>"
    )


def _details(result: xr.Dataset) -> str:
    shown = {
        "prevalence_log_derivative": "the logarithmic derivative of ρ",
        "participation_ratio_log_derivative": "that of Φ",
    }
    if result.sizes["hub"]:
        shown["hub_activity"] = "the probability that each of the largest hubs is infected"
    if "lifespan" in result:
        shown["lifespan"] = "the mean lifespan of outbreaks from the hub that died out"
    return _figure(pictures(result, list(shown))[0], f"From the top: {'; '.join(shown.values())}.")


def report(
    result: xr.Dataset,
    name: str,
    facts: Mapping[str, object],
    warnings: Sequence[str],
    code: Mapping[str, str],
    figures: tuple[bytes, bytes | None],
) -> str:
    """The page. `facts` describe the network, and `code` repeats the run, by language.

    The `figures` are that of the curves and that of the seats. A bistable model has no seats.
    """
    about, found = result.attrs, tables(result)
    title = _text(f"Epidemic onset on {name}")
    listed = "".join(f"<li>{_text(message)}</li>" for message in warnings)
    method = (
        f"{about.get('dynamics', 'Markovian SIS')} on {about['n_nodes']} nodes and "
        f"{about['n_edges']} edges, measured at "
        f"{result.sizes[about['vary']]} values of {field_symbol(result)} in "
        f"{about['events']:.2g} events. The search aimed at {100 * about['precision']:g}% on each "
        f"position, and ended {_ENDINGS[about['ended_by']]}."
    )
    seats = _SEATS_CAPTION + _NETWORK_CAPTION * ("switch_on_rate" in result)
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>",
        *(f'<p class="summary">{_text(line)}</p>' for line in about["summary"].splitlines()),
        *([f'<h2>Warnings</h2>\n<ul class="warnings">{listed}</ul>'] if listed else []),
        *map(_table, found[:2]),
        _figure(figures[0], _MAIN_CAPTION if figures[1] else _BRANCHES_CAPTION),
        _figure(figures[1], seats) if figures[1] else "",
        *map(_table, found[2:]),
        _details(result) if figures[1] else "",
        _table(TextTable("The network", (), [(key, str(fact)) for key, fact in facts.items()])),
        f"<h2>To repeat this run</h2>\n<p>{_text(method)}</p>",
        *(f"<p>{_text(way)}:</p>\n<pre>{_text(text)}</pre>" for way, text in code.items()),
        f"<footer>Made by sisframe {_text(about['sisframe_version'])}. The method is that of Mata "
        "and Ferreira, Phys. Rev. E 91, 012816 (2015).</footer>\n</body>\n</html>\n",
    ]
    return "\n".join(parts)
