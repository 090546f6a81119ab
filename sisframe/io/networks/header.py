"""Find a table's header among its titles and first edges, and tell what its names mean."""

import itertools
import re

from sisframe.io.networks.file import File, quoted
from sisframe.io.networks.table import SAMPLE_ROWS, Row, TextTable, filled, is_index, usual_width
from sisframe.io.networks.times import is_date
from sisframe.io.networks.values import is_figure, is_integer, is_number, is_truth

MAX_TITLE_ROWS = 20  # how far down a header is looked for

_MISSING = ("na", "nan", "null", "none", "inf", "infinity", "")
# The names of an edge's two ends, and those which also serve for nodes or for other columns.
_ENDS = """source/target source/destination source/dest from/to src/dst src/dest src/tgt src/trg
    src/target origin/destination origin/dest sender/receiver sender/recipient ego/alter
    quelle/ziel origen/destino source/cible"""
_WEAK_ENDS = """i/j u/v a/b x/y 1/2 0/1 one/two tail/head start/end parent/child von/nach er/ee
    or/ee or/ed er/ed ing/ed case/contact giver/taker giver/receiver donor/recipient send/receive
    actor/recipient winner/loser buyer/seller prey/predator exporter/importer"""
_PAIRS = [pair.split("/") for pair in _ENDS.split()]
_ALIKE = [pair.split("/") for pair in _WEAK_ENDS.split()] + _PAIRS
_NODE_WORD = re.compile(r"(node|vertex|person|user|actor|individual|case)?(id|name)?").fullmatch
_WEIGHTS = ("weight", "weights", "edgeweight", "w", "wt", "value", "strength", "gewicht", "peso")


def simplified(name: str) -> str:
    """A column's name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def named_ends(cells: list[str]) -> tuple[int, int] | None:
    """The columns of sources and targets, where their names leave no doubt."""
    keys = [simplified(cell) for cell in cells[:100]]
    for keyed in (keys, [re.sub(r"node|vertex|id$|name$", "", k) for k in keys]):
        for first, second in _PAIRS:
            if first in keyed and second in keyed:
                return keyed.index(first), keyed.index(second)
    return None


def paired_ends(cells: list[str]) -> tuple[int, int, str, bool] | None:
    """Two columns named like `i` and `j`, or `person_a` and `person_b`, and their shared stem.

    The last value says whether the stem is a word for a node, or there is none, as in `i` and `j`.
    """
    keys, found = [simplified(cell) for cell in cells[:100]], []
    for (at, name), (first, second) in itertools.product(enumerate(keys), _ALIKE):
        # A single letter or digit marks a pair only at a name's end.
        mark = name.rfind(first) if len(first) > 1 else len(name) - 1 if name[-1:] == first else -1
        stem, rest = name[:mark], name[mark + len(first) :]
        if mark >= 0 and stem + second + rest in keys and not name[:1].isdigit():
            of_nodes = _NODE_WORD(rest) if len(second) > 1 else _NODE_WORD(stem)
            if (of_nodes and (stem or first not in "x01")) or sum(map(bool, keys[:at])) <= 1:
                found.append((at, keys.index(stem + second + rest), stem, bool(of_nodes)))
    return max(found, key=lambda each: each[3], default=None)


def named_weight(cells: list[str]) -> int | None:
    """The column of weights, if its name says so. Units may follow, as in `Weight (min)`."""
    keys = [simplified(re.sub(r"[(\[].*", "", cell)) for cell in cells]
    return next((keys.index(name) for name in _WEIGHTS if name in keys), None)


def split_header(file: File, table: TextTable) -> tuple[list[str], list[Row]]:
    """The header, which is empty if there is none, and the sample's rows below it."""
    rows = table.sample
    wanted = {simplified(column) for column in file.columns or () if isinstance(column, str)}
    for at, (_, cells) in enumerate(rows[:MAX_TITLE_ROWS]):
        if wanted <= set(map(simplified, cells)) if wanted else _is_sure_header(table, at):
            note_titles(file, rows[:at])
            return cells, rows[at + 1 :]
        if len(cells) > 1 and all(map(is_number, cells[:2])):
            break  # this is an edge, so a header below it starts a second part
    at = count_titles(table)
    at += count_rows(table.sample[at:])
    note_titles(file, rows[:at])
    rows = rows[at:]
    width = usual_width([cells for _, cells in rows])
    for _, _, cells in reversed(table.comments):
        fits = len(filled(cells)) == width and not any(map(is_number, cells))
        known = fits and (named_ends(cells) or paired_ends(cells))
        if wanted <= set(map(simplified, cells)) if wanted else known:
            return cells, rows
    if _is_header(file, rows[0], [cells for _, cells in rows[1:]]):
        return rows[0][1], rows[1:]
    return [], rows


def _is_sure_header(table: TextTable, at: int) -> bool:
    rows = [cells for _, cells in table.sample]
    cells, above, below = rows[at], rows[:at], rows[at + 1 :]
    ends = named_ends(cells)
    if not ends:
        return _is_paired_header(cells, above, below)
    if any(is_number(cell) for cell in cells[: max(ends) + 1]):
        return False
    if any(named_ends(row) and row != cells for row in below[:3]):
        return False  # a title that speaks of sources and targets
    if above and len(set(map(len, rows))) == 1:
        # Nodes may happen to be called source and target. Then names recur.
        recurring = {cell for row in above for cell in row} - {""} | {cells[k] for k in ends}
        if any(recurring.intersection(row) for row in below if row != cells):
            return False
    return table.separator != " " or not below or len(cells) <= max(map(len, below)) + 1


def _is_paired_header(cells: list[str], above: list[list[str]], below: list[list[str]]) -> bool:
    """`n1 n2` is a header unless nodes have names like n3, and `u v` unless they are letters."""
    pair = paired_ends(cells)
    if not pair or not below or any(map(is_figure, cells)) or len(cells) > max(map(len, below)):
        return False
    first, second, stem, _ = pair
    names = {row[k] for row in below for k in (first, second) if k < len(row)}
    if not names.isdisjoint([*cells, *(cell for row in above for cell in row[:2] if cell)]):
        return False
    if not stem:
        letters = any(len(name) == 1 and name.isalpha() for name in names)
        return len(cells[first]) > 1 or not letters
    alike = re.compile(re.escape(stem) + r"(\d+|[a-z])").fullmatch
    return not any(alike(simplified(name)) for name in names)


def count_rows(rows: list[Row]) -> int:
    """How many rows at the top may hold only the number of nodes, or of edges."""
    alone = [len(filled(cells)) == 1 and cells[0].isdigit() for _, cells in rows]
    count = next((k for k, is_alone in enumerate(alone) if not is_alone), 0)
    return count if count <= 2 and not any(alone[count:]) else 0


def count_titles(table: TextTable) -> int:
    """How many rows at the top differ from the table in width or in kind."""
    most = min(MAX_TITLE_ROWS, len(table.sample) - 1)
    return next((at for at in range(most) if not _is_title(table, at)), most)


def _is_title(table: TextTable, at: int) -> bool:
    line, cells = table.sample[at]
    lines, below = zip(*table.sample[at + 1 :], strict=True)
    words, body = [cell for cell in cells if cell], list(below[len(below) // 2 :])
    width = usual_width(body)
    if not cells[0] or all(map(is_figure, words[:2])):
        return False
    numbered = all(is_integer(cell) for row in body for cell in row[:2])
    if not numbered and any(not set(words).isdisjoint(row[:2]) for row in below):
        return False  # it names a node, so it is an edge, whether sound or faulty
    if len(words) == 1 or words[0].endswith(":"):
        return True
    if paired_ends(words) and len(words) == width - 1 and is_index([row[0] for row in below]):
        return False  # R's header, which has no name for the row numbers
    if table.separator == " " and len(words) != width:
        return True
    above_words = not any(map(is_figure, below[0][:2]))
    if numbered and above_words:
        return True
    set_apart = lines[0] > line + 1 and lines[-1] - lines[0] < 2 * len(lines) - 2
    if at or not set_apart or paired_ends(cells) or named_weight(cells) is not None:
        return False
    if len(words) > 2 and is_figure(words[2]):
        return False
    return table.separator == " " or len(words) < width or any(map(is_figure, words[:2]))


def note_titles(file: File, rows: list[Row]) -> None:
    """Say which rows above the table were skipped."""
    if rows:
        text = quoted(" ".join(rows[0][1]).strip())
        file.notes.append(f"skipped {len(rows)} title line(s) from line {rows[0][0]}, {text}")


def _is_header(file: File, first: Row, below: list[list[str]]) -> bool:
    """Whether a first row of unfamiliar words names the columns."""
    cells = first[1]
    if below and len(cells) > 2 and not cells[0] and is_index([row[0] for row in below]):
        return True
    chosen = {c for c in (file.columns or (0, 1))[:2] if isinstance(c, int) and c < len(cells)}
    if _numbers_named_columns(cells, below, chosen, file.facts.get("separator") == "comma"):
        file.warn(f"took line {first[0]}, {quoted(','.join(cells))}, as pandas' header")
        return True
    names = {cell for row in below for cell in row}
    if not below or any(map(is_figure, cells)) or any(cells[k] in names for k in chosen):
        return False
    if _is_paired_header(cells, [], [row[1:] for row in below]) and is_index([r[0] for r in below]):
        return True  # R's
    ends = [[row[k] for k in sorted(chosen) if k < len(row)] for row in (cells, *below)]
    if _is_paired_header(ends[0], [], ends[1:]):
        return True
    least = 0.5 if paired_ends(cells) else 0.9
    over_numbers = {
        k
        for k, cell in enumerate(cells[:100])
        if cell and not (is_truth(cell) or is_date(cell)) and _share_of_values(below, k) > least
    }
    if named_weight(cells) in over_numbers:
        return True
    marked = over_numbers if len(cells) > 2 else ()
    titled = any(simplified(cells[k]) not in _MISSING for k in marked)
    if chosen <= over_numbers or titled:
        file.notes.append(f"took line {first[0]}, {quoted(' '.join(cells))}, as the header")
        return True
    # Above a column of a few classes, a row in which no word ever recurs is hardly an edge.
    classes = (len({*column}) for column in zip(*map(filled, below), strict=False))
    if (
        len(cells) > 2
        and names.isdisjoint(filter(None, cells))
        and 4 * min(classes, default=len(below)) <= len(below)
    ):
        file.warn(f"took line {first[0]}, {quoted(' '.join(cells))}, as the header")
        return True
    return False


def _share_of_values(rows: list[list[str]], k: int) -> float:
    cells = [row[k] for row in rows if k < len(row)]
    return sum(bool(is_figure(cell) or is_date(cell)) or is_truth(cell) for cell in cells) / len(
        rows
    )


def _numbers_named_columns(
    cells: list[str], below: list[list[str]], chosen: set[int], commas: bool
) -> bool:
    """pandas heads unnamed columns with 0, 1, …, which is no edge if no node is such a number."""
    nodes = [row[k] for row in below for k in chosen if k < len(row)]
    counting = cells == [str(k) for k in range(len(cells))]
    far = commas and len(nodes) > 4 and {*nodes}.isdisjoint("012") and len(below) < SAMPLE_ROWS - 1
    return counting and len(nodes) > 2 and (far or not any(map(is_figure, nodes)))


def quoted_row(table: TextTable, cells: list[str]) -> str:
    """A row as an error shows it."""
    return quoted((table.separator or ",").join(cells[:30]))


def declared_direction(table: TextTable) -> tuple[str | None, int]:
    """ "sym", "asym" or "bip", as KONECT or SNAP say above the rows, and on which line."""
    for line, text, _ in table.comments:
        if found := re.match(r"%\s*(a?sym|bip)\b|#\s*(Und|D)irected graph", text):
            return found[1] or ("asym" if found[2] == "D" else "sym"), line
    return None, 0
