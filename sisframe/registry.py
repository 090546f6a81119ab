"""Finds components by name, through entry points. The built-ins register as plugins do."""

import importlib
import inspect
import json
import re
import warnings
from collections.abc import Callable, Iterator
from importlib import metadata
from typing import Any, NamedTuple

import attrs

from sisframe.core.description import refuse_undecorated
from sisframe.errors import InputError, PluginWarning, SisframeError
from sisframe.support.spelling import closest
from sisframe.support.steps import Steps

__all__ = ["Entry", "available", "create", "find", "parse_value"]

_MOST_STEPS = 10**7
BASES = {
    "graphs": "GraphProvider",
    "dynamics": "Dynamics",
    "samplers": "Sampler",
    "observers": "Observer",
    "theories": "Theory",
    "engines": "Engine",
}
# The names that the plugins in sisframe's repository offer, to say which one a user lacks.
OWN_PLUGINS = {
    "graphs": {"random-hypergraph": "groups", "cliques": "groups", "households": "example"},
    "dynamics": {
        "group-sis": "groups",
        "simplicial-sis": "groups",
        "renewal-sis": "renewal",
        "seasonal-sis": "example",
    },
    "samplers": {"secondary-cases": "example"},
    "observers": {"incidence": "example"},
    "theories": {"group-mean-field": "groups", "hub-or-core": "example"},
    "engines": {"groups": "groups", "renewal": "renewal"},
    "formats": {"groups": "groups", "hif": "groups"},
}


@attrs.frozen
class Entry:
    """A `component` class on offer under `name`, and the package, `origin`, that it comes from."""

    name: str
    origin: str
    component: type


class _Offer(NamedTuple):
    origin: str
    point: metadata.EntryPoint

    @property
    def full_name(self) -> str:
        return f"{self.origin}/{self.point.name}"


def base_of(kind: str) -> type:
    """The base class of a kind of component."""
    if kind not in BASES:
        raise InputError(f"{kind!r} is no kind of component; give one of {', '.join(BASES)}")
    return getattr(importlib.import_module(f"sisframe.{kind}"), BASES[kind])


def _warn(message: str) -> None:
    warnings.warn(message, PluginWarning, stacklevel=4)


def _spelling(name: str) -> str:
    return re.sub(r"[-_.]", "", name.lower())


def _scan(group: str) -> Iterator[_Offer]:
    """Package by package, since `metadata.entry_points` fails whole if one file is malformed."""
    seen = set()
    for package in metadata.distributions():
        origin = None
        try:
            declared = package.read_text("entry_points.txt") or ""
        except (OSError, UnicodeError):
            continue  # nothing says that it is a plugin
        if f"[{group}]" not in declared:
            continue
        try:
            origin = package.metadata.get("Name")  # type: ignore[attr-defined]
            points = package.entry_points.select(group=group)
        except Exception as error:
            _warn(
                f"the entry points of {origin or 'a plugin'} in {package.locate_file('')} cannot "
                f"be read ({type(error).__name__}: {error}); reinstall or uninstall that package"
            )
            continue
        # A package may be on the path twice, and Python imports the first.
        key = re.sub(r"[-_.]+", "-", origin.lower()) if origin else object()
        if key not in seen:
            seen.add(key)
            yield from (_Offer(origin or "unknown", point) for point in points)


def _offers(kind: str) -> dict[str, list[_Offer]]:
    """Offers by their names' spelling. Of those that share one, the built-in comes first."""
    base_of(kind)
    offers: dict[str, list[_Offer]] = {}
    found = _scan(f"sisframe.{kind}")
    for offer in sorted(found, key=lambda o: (o.origin != "sisframe", o.origin, o.point.name)):
        offers.setdefault(_spelling(offer.point.name), []).append(offer)
    return offers


def _report_clash(kind: str, rivals: list[_Offer]) -> None:
    first, *others = rivals
    for other in others:
        _warn(
            f"{first.origin} and {other.origin} both offer {first.point.name!r} among the {kind}; "
            f"the name means the first, and the second is {other.full_name!r}"
        )


def _load(kind: str, offer: _Offer) -> type:
    base = base_of(kind)
    try:
        component = offer.point.load()
        if not (isinstance(component, type) and issubclass(component, base)):
            raise TypeError(f"{offer.point.value} is no subclass of {base.__name__}")
        if missing := sorted(getattr(component, "__abstractmethods__", ())):
            raise TypeError(f"{component.__name__} lacks {', '.join(missing)}")
        refuse_undecorated(component)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{offer.point.name!r} from {offer.origin} cannot be loaded "
            f"({type(error).__name__}: {error}); repair or uninstall that package"
        ) from error
    return component


def available(kind: str) -> list[Entry]:
    """Every component of a kind.

    The kinds are "graphs", "dynamics", "samplers", "observers", "theories" and "engines".
    A broken plugin is left out, and of two components with one name the second is listed as
    `package/name`. Each gives a `PluginWarning`.
    """
    entries = []
    for rivals in _offers(kind).values():
        _report_clash(kind, rivals)
        for offer in rivals:
            name = offer.point.name if offer is rivals[0] else offer.full_name
            try:
                entries.append(Entry(name, offer.origin, _load(kind, offer)))
            except InputError as error:
                warnings.warn(str(error), PluginWarning, stacklevel=2)
    return sorted(entries, key=lambda entry: (entry.origin != "sisframe", entry.origin))


def find(kind: str, name: str) -> type:
    """The class registered as `name` or `package/name`, whatever its letter case and hyphens.

    No other plugin is imported. A name that two packages offer gives a `PluginWarning`.

    `kind` is as for `available`.
    """
    offers = _offers(kind)
    origin, _, short = name.rpartition("/")
    rivals = offers.get(_spelling(short), [])
    if origin:
        rivals = [offer for offer in rivals if _spelling(offer.origin) == _spelling(origin)]
    if rivals:
        _report_clash(kind, rivals)
        return _load(kind, rivals[0])
    if advice := how_to_install(kind, short):
        raise InputError(f"none of the installed {kind} is named {name!r}; {advice}")
    names = [o.full_name if origin else o.point.name for group in offers.values() for o in group]
    meant = closest(name.lower(), names)
    advice = f"did you mean {meant!r}?" if meant else f"choose from {', '.join(names)}"
    raise InputError(f"none of the {kind} is named {name!r}; {advice}")


def how_to_install(kind: str, name: str) -> str | None:
    """The advice for a name that belongs to a plugin in sisframe's own repository."""
    plugins = {_spelling(known): plugin for known, plugin in OWN_PLUGINS[kind].items()}
    if _spelling(name) not in plugins:
        return None
    package = f"sisframe-{plugins[_spelling(name)]}"
    return (
        f"it comes with the plugin {package}. In a clone of sisframe, run: pip install "
        f"./plugins/{package} ; or else: pip install "
        f"'git+{_git_url()}#subdirectory=plugins/{package}'"
    )


def _git_url() -> str:
    """The repository and commit from which pip installed sisframe, or else a placeholder."""
    source = json.loads(metadata.distribution("sisframe").read_text("direct_url.json") or "{}")
    commit = source.get("vcs_info", {}).get("commit_id")
    return f"{source['url']}@{commit}" if commit else "URL_OF_THE_REPOSITORY"


def formats() -> dict[str, Callable[[], Any]]:
    """The file formats that plugins offer. Each value loads the function that parses one."""
    return {_spelling(offer.point.name): offer.point.load for offer in _scan("sisframe.formats")}


def create(kind: str, spec: str, /, **defaults: Any) -> Any:
    """The component that a spec such as `power-law:n=1e5,gamma=3.5,k_min=3` describes.

    Values are read by `parse_value`. `defaults` fill those of the component's parameters that the
    spec leaves out.

    `kind` is as for `available`.
    """
    name, _, settings = (part.strip() for part in spec.partition(":"))
    component = find(kind, name)
    parameters = inspect.signature(component).parameters
    values = {}
    for setting in _split(settings):
        key, equals, text = setting.partition("=")
        key = key.strip().replace("-", "_")
        if not equals or key not in parameters:
            raise InputError(
                f"{name}: cannot use {setting!r}; write name=value with a name from: "
                f"{', '.join(parameters) or '(it has no parameters)'}"
            )
        if key in values:
            raise InputError(f"{name}: {key} is given twice; keep one")
        values[key] = parse_value(text)
    values = {key: value for key, value in defaults.items() if key in parameters} | values
    missing = [key for key, p in parameters.items() if p.default is p.empty and key not in values]
    if missing:
        example = ",".join(f"{key}=…" for key in missing)
        raise InputError(f"{name}: {', '.join(missing)} must be given; add {example}")
    try:
        return component(**values)
    except SisframeError:
        raise
    except (TypeError, ValueError) as error:  # from a plugin's own validators
        reason = error.args[0] if error.args else type(error).__name__
        raise InputError(f"{name}: cannot use {settings!r}; {reason}") from error


def parse_value(text: str) -> Any:
    """The value of a `text`: a number, true, false, none, a word, `[1,2]` or a graph's `(spec)`.

    `0:30:31` is a list of 31 even steps from 0 to 30, and `1:100:3:log` is 1, 10 and 100.
    """
    text = text.strip()
    ends = text[:1] + text[-1:]
    if ends == "[]":
        return [parse_value(item) for item in _split(text[1:-1])]
    if ends == "()":
        return create("graphs", text[1:-1])
    if len(text) > 1 and ends in ("''", '""'):
        return text[1:-1]
    if steps := Steps.parse(text):
        if steps.length > _MOST_STEPS:
            raise InputError(f"{text} has over {_MOST_STEPS:,} steps; give fewer")
        return steps.values()
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def _split(text: str) -> list[str]:
    """Split at the commas that stand outside brackets and quotes."""
    parts, depth, quote = [""], 0, ""
    for char in text:
        if quote or (char in "'\"" and parts[-1].rstrip()[-1:] in "=[,"):
            quote = "" if char == quote else quote or char
        else:
            depth += (char in "[(") - (char in "])")
        if char == "," and not depth and not quote:
            parts.append("")
        else:
            parts[-1] += char
    if depth or quote:
        raise InputError(f"a bracket or quote in {text!r} is not closed")
    return [part for part in parts if part.strip()]
