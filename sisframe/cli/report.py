"""The HTML report of `sisframe onset`: one file, with no script and nothing to fetch."""

import base64
import html
from collections.abc import Iterable, Mapping, Sequence

import xarray as xr

from sisframe.cli.onset_tables import TextTable, tables
from sisframe.cli.output import pictures
from sisframe.cli.terminal import printable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 54em; margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; margin-top: 1.8em }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .25em 1.4em .25em 0 }
th { border-bottom: 1px solid #1a1a1a } td { border-bottom: 1px solid #e4e4e4 }
figure { margin: 1.5em 0 } img { width: 100%; max-width: 40em }
figcaption, footer { color: #555; font-size: .9em } footer { margin-top: 2em }
pre { background: #f4f4f4; padding: .8em; white-space: pre-wrap }
.warnings { border-left: 4px solid #b2182b; padding-left: 1.6em }
"""
_MAIN_CAPTION = (
    "Susceptibility, prevalence, participation ratio and quasistationary lifespan. Bands are one "
    "standard error. Shaded vertical bars are the transitions, and broken lines are theories. Open "
    "circles have not converged, and hatched ranges are unresolved."
)
_KINDS = (
    "A stage is localized if Φ above it is under 0.1, or if another stage follows and either Φ is "
    "under 0.3 or the active hubs and their neighbours hold 80% of the infected. Otherwise it is "
    "endemic if Φ is at least 0.3, and undecided if not. Errors are one standard error."
)
_ENDINGS = {
    "precision": "when the precision was met",
    "max_events": "at its limit of work",
    "budget": "when its time ran out",
}


def _text(value: object) -> str:
    return html.escape(printable(str(value))).replace(" ± ", "&nbsp;±&nbsp;")


def _row(tag: str, cells: Iterable[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>"


def _table(table: TextTable) -> str:
    head = [_row("th", table.columns)] if table.rows and table.columns else []
    rows = "\n".join(head + [_row("td", row) for row in table.rows])
    return f"<h2>{_text(table.title)}</h2>\n<table>\n{rows}\n</table>"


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
    source: str,
    facts: Mapping[str, object],
    warnings: Sequence[str],
    code: Mapping[str, str],
    figure: bytes,
) -> str:
    """The page. `facts` describe the network, and `code` repeats the run, by language."""
    about, (transitions, *others) = result.attrs, tables(result)
    title = _text(f"Epidemic onset on {source}")
    listed = "".join(f"<li>{_text(message)}</li>" for message in warnings)
    summary = (
        f"Markovian SIS on {about['n_nodes']} nodes and {about['n_edges']} edges, measured at "
        f"{result.sizes['infection_rate']} rates in {about['events']:.2g} events. The search aimed "
        f"at {100 * about['precision']:g}% on each position, and ended "
        f"{_ENDINGS[about['ended_by']]}."
    )
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>",
        f"<p>{_text(summary)}</p>",
        _table(transitions),
        f"<p><small>{_text(_KINDS)}</small></p>",
        "<h2>Warnings</h2>",
        f'<ul class="warnings">{listed}</ul>' if listed else "<p>None.</p>",
        _figure(figure, _MAIN_CAPTION),
        *map(_table, others),
        _details(result),
        _table(TextTable("The network", (), [(name, str(fact)) for name, fact in facts.items()])),
        "<h2>To repeat this run</h2>",
        *(f"<p>{_text(name)}:</p>\n<pre>{_text(text)}</pre>" for name, text in code.items()),
        f"<footer>Made by sisframe {_text(about['sisframe_version'])}. The method is that of Mata "
        "and Ferreira, Phys. Rev. E 91, 012816 (2015).</footer>\n</body>\n</html>\n",
    ]
    return "\n".join(parts)
