"""Turns the options of `sisframe onset` into Python: its model, and code that repeats the run."""

import inspect
import shlex
from typing import Annotated, Any, NamedTuple

import typer

import sisframe as sf
from sisframe.cli.network import NetworkOptions, RecoveryTimeOption, parse_time, recovery_rate
from sisframe.errors import InputError


class ModelOptions(NamedTuple):
    """The options for the model and its field, as one parameter of a command."""

    dynamics: Annotated[
        str | None,
        typer.Option(metavar="SPEC", help="Such as sirs:waning_rate=0.2. By default markov-sis."),
    ] = None
    vary: Annotated[
        str | None,
        typer.Option(metavar="FIELD", help="The field to vary. By default infection_rate."),
    ] = None
    recovery_time: RecoveryTimeOption = None

    @property
    def field(self) -> str:
        return (self.vary or "infection_rate").replace("-", "_")

    @property
    def _bare_time(self) -> float | None:
        """A --recovery-time with no unit. It is in the model's own, and sets its recovery rate."""
        return time if isinstance(time := parse_time(self.recovery_time), float) else None

    @property
    def _units(self) -> dict[str, str | None]:
        return {"recovery_time": None if self._bare_time else self.recovery_time}

    @property
    def _spec(self) -> str | None:
        return self.dynamics or ("markov-sis" if self._bare_time else None)

    def arguments(self, temporal: bool = False) -> dict[str, Any]:
        """`dynamics`, `vary` and `recovery_time`, for `sisframe.onset`."""
        own = "recovery_rate" in (self.dynamics or "") or self.field == "recovery_rate"
        rate = recovery_rate(self.recovery_time, temporal and not own)
        model = self._spec and sf.registry.create("dynamics", self._spec, **self._start())
        if self._bare_time and getattr(model, "recovery_rate", None) != rate:
            raise InputError(
                f"--recovery-time does not fit --dynamics {self._spec}; give its rates there"
            )
        return {"dynamics": model, "vary": self.field, **self._units}

    def code(self) -> str:
        """The same as text, each after a comma."""
        text = f", vary={self.field!r}" if self.vary else ""
        if self._spec:
            start = _written(self._start())
            text = f', dynamics=sf.registry.create("dynamics", {self._spec!r}{start}){text}'
        return text + _written(self._units)

    def _start(self) -> dict[str, float]:
        """A value for the field that is varied, which the spec need not give, and the recovery."""
        model = sf.registry.find("dynamics", str(self._spec).partition(":")[0].strip())
        parameter = inspect.signature(model).parameters.get(self.field)
        found = {self.field: 1.0} if parameter and parameter.default is parameter.empty else {}
        return found | ({"recovery_rate": 1 / self._bare_time} if self._bare_time else {})


def _stated(values: dict[str, Any]) -> dict[str, Any]:
    return {name: x for name, x in values.items() if x is not None and x is not False}


def _written(arguments: dict[str, Any]) -> str:
    return "".join(f", {name}={value!r}" for name, value in _stated(arguments).items())


def repeating(
    given: NetworkOptions, model: ModelOptions, settings: dict[str, Any], seats: bool
) -> dict[str, str]:
    """The command, and the Python code, that give the same numbers."""
    source = given.source
    flags = {**given.reading, "columns": given.columns, "largest_component": given.largest}
    flags |= {**settings, "immunize": given.immunize, "strategy": given.strategy}
    flags |= {**model._asdict(), "no_seats": not seats}
    words = ["sisframe", "onset", f"./{source}" if source.startswith("-") else source]
    for name, value in _stated(flags).items():
        words.append(f"--{name.replace('_', '-')}")
        if value is not True:
            joint = ":" if isinstance(value, tuple) else "," if isinstance(value, list) else None
            words.append(joint.join(map(str, value)) if joint else str(value))
    arguments = _written(settings) + model.code() + ", seats=False" * (not seats)
    return {
        "In a shell": shlex.join([*words, "--out", "repeated"]),
        "In Python": f"import sisframe as sf\n\ngraph = {_graph_code(given)}\n"
        f"result = sf.onset(graph{arguments})\nsf.plot(result)",
    }


def _graph_code(given: NetworkOptions) -> str:
    if given.is_file:
        graph = f"sf.read({given.source!r}{_written(given.reading)})"
        graph += ".largest_component()" * given.largest + ".looped()" * given.temporal
    else:
        graph = f'sf.registry.create("graphs", {given.source!r})'
        graph = f"sf.graphs.LargestComponent({graph})" if given.largest else graph
    if given.immunize is None:
        return graph
    chosen = _written({"count": given.immunize, "strategy": given.strategy})
    return f"sf.graphs.Immunized({graph}{chosen})"
