"""The choice among the ways to read a table.

Each kind of table says how well it explains the cells, and which options select it. One is taken
only if it fits well, and better than every other. It is then read by those very options, as are
the readings that a refusal lists, so the advice cannot differ from what following it gives.
"""

import enum
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import attrs

from sisframe.errors import InputError
from sisframe.io.networks.file import File
from sisframe.network import Network


class Fit(enum.IntEnum):
    """How well a reading explains a table."""

    POOR = 1  # it leaves much unexplained, or throws most of the file away
    GOOD = 2  # nothing speaks against it
    SURE = 3  # the table has marks that other kinds lack


class Reading(NamedTuple):
    """One way to read a table. If it is the `usual` one, it needs its `columns` only as advice."""

    what: str
    fit: Fit
    format: str | None = None
    columns: tuple[int, ...] | None = None
    usual: bool = False


def advice_for(columns: tuple[int, ...] | None, format: str | None = None) -> str:
    """The options that select a reading, for Python and for a shell."""
    python = [f"format={format!r}"] * bool(format) + [f"columns={columns}"] * bool(columns)
    shell = [f"--format {format}"] * bool(format)
    shell += [f"--columns {','.join(map(str, columns))}"] if columns else []
    return f"{', '.join(python)} ({' '.join(shell)})"


def read_the_best(
    file: File, readings: Iterable[Reading], read: Callable[[File, str], Network], line: int
) -> Network:
    """The network of the one reading that clearly fits. `read` reads a file in a format."""
    ranked = sorted(readings, key=lambda each: -each.fit)
    best = [each for each in ranked if each.fit == ranked[0].fit >= Fit.GOOD]

    def tried(reading: Reading, columns: Any) -> tuple[Network | InputError, File]:
        trial = attrs.evolve(file, columns=columns, notes=[*file.notes], facts={**file.facts})
        try:
            return read(trial, reading.format or "edgelist"), trial
        except InputError as error:
            return error, trial

    faults = []
    for reading in best:
        if len(ranked) == 1:  # its memory may then be freed as the network is built
            file.columns = None if reading.usual else reading.columns
            return read(file, reading.format or "edgelist")
        found, trial = tried(reading, None if reading.usual else reading.columns)
        if len(best) == 1 and isinstance(found, Network):
            file.facts = trial.facts
            return found
        faults += [found] if isinstance(found, InputError) else []
    offers = []
    for reading in ranked:
        if reading.usual and faults:
            continue  # with `columns` it would get past its fault, by ignoring cells
        found = tried(reading, reading.columns)[0]
        if isinstance(found, Network) and found.n_edges:
            size = f"{found.n_nodes} nodes and {found.n_edges} edges"
            options = advice_for(reading.columns, reading.format)
            offers.append(f"as {reading.what} it has {size}: pass {options}")
    if faults:
        raise InputError(f"{faults[0]}" + "".join(f". Or {offer}" for offer in offers))
    by_columns = all(each.columns for each in best or ranked[:1])
    doubt = "which two columns are the nodes" if by_columns else "what kind of table this is"
    advice = "".join(f". A{offer[1:]}" for offer in offers) or "; give an edge list or a matrix"
    raise file.error(f"cannot tell {doubt}{advice}", line)
