"""Split text into cells, finding its separator.

pandas' parser is not used: it cuts a name at a `#`, pads a short row, and cannot say which line a
row came from.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterator

from sisframe.io.networks.file import File
from sisframe.io.networks.header import named_ends
from sisframe.io.networks.table import SPREAD_ROWS, QuotedNA, Row, TextTable, is_comment
from sisframe.io.networks.values import NUMBER, is_error, is_number

SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "spaces"}
_BLANKS = " \t\xa0"
_MAX_CELL_LINES = 100  # a quote still open after so many lines is taken as never closed

_QUOTED = r'"(?P<quoted>(?:[^"]++|"")*+)"'
_DATA = r"\{(?:['\"](?:[^{}]++|\{[^{}]*+\})*+)?\}(?=[ \t]*$)"  # networkx's {'weight': 2}
_WORD = re.compile(
    rf"""[ \t]*+(?:(?:{_QUOTED}|'(?P<single>[^']*+)')(?![^ \t])
                 |(?P<bare>(?:{_DATA}|\([^()]*+\)(?![^ \t])|[^ \t]++)))""",
    re.VERBOSE,
)
_CELL = {
    separator: re.compile(
        rf" *+(?:{_QUOTED} *+|(?P<bare>{_DATA} *|[^{separator}]*+))(?P<end>[{separator}]|\Z)"
    )
    for separator in "\t;,|"
}
_OPEN_QUOTE = re.compile(r'"(?:[^"]++|"")*+\Z').match
_SPECIAL = re.compile(r"""["'#%({]|[^ -~\t]""").search
_GROUPED = re.compile(rf'"[^"]*+"|\([^()]*+\)|(?<!\S)\'[^\']*+\'(?!\S)|{_DATA}|[ \t]#\s.*')
_NUMBER_THEN_COMMENT = re.compile(rf"({NUMBER})[ \t]+#(?!\d)").match
_SPACED_NUMBERS = re.compile(r"\s*\d+ +\d+(\s|$)|\s*\d+\t\d+ +[\d.]+\s*$").match


def read_table(file: File) -> TextTable:
    """The file as a table."""
    comments, texts, marked = list[tuple[int, str]](), list[str](), list[str]()
    separator, declaration = None, 0
    for line, text in itertools.islice(file.lines(), 10**5):
        bare = text.strip()
        if not texts and re.fullmatch(r'(?i)"?sep=[\t;,|]"?', text.strip(" ")):
            separator, declaration = text.partition("=")[2][0], line
        elif bare[:1] in ("#", "%") or is_comment(bare):
            comments += [] if texts else [(line, bare)]
            marked += [] if is_comment(bare) else [text[:4096]]
        elif bare.strip(",;\t"):
            texts.append(text[:4096])
            if len(texts) == 200:
                break
    # Where hardly a line is without one, a leading # is part of a name, as in a list of hashtags.
    hashtags = len(texts) <= 1 and _are_hashtags(marked[:200], texts)
    if hashtags:
        texts, comments = texts + marked[:200], [c for c in comments if is_comment(c[1])]
    chosen = separator or _find_separator(texts)
    file.facts["separator"] = SEPARATORS[chosen]
    doubtful: list[Row] = []

    def rows() -> Iterator[Row]:
        doubtful.clear()
        return (row for row in _rows(file, chosen, hashtags, doubtful) if row[0] != declaration)

    above = [(line, text, _split(text.lstrip("#% \t"), chosen) or []) for line, text in comments]
    # R quotes every name, so nothing else that is bare can be a word.
    bare = re.sub(r'"[^"]*"|\b(NA|TRUE|FALSE)\b|[\d.e+-]+', "", " ".join(texts))
    quoting = any('"' in text for text in texts) and not re.search(r"\w", bare)
    return TextTable(rows, chosen, above, doubtful, lambda: _rows_throughout(file, chosen), quoting)


def _are_hashtags(marked: list[str], others: list[str]) -> bool:
    """Whether lines that start with # or % are rows, given the one other line there may be."""
    separator = _find_separator(others + marked)
    rows = [_split(text, separator) or [] for text in marked]
    if len(set(map(len, rows))) != 1 or len(rows[0]) < 2:
        return False
    if others:
        header = _split(others[0], separator) or []
        return bool(named_ends(header)) or (separator != " " and header[:1] == [""])
    names = [name for row in rows for name in row[:2]]
    return len(set(names)) < len(names) or all(name[:1] in ("#", "%") for name in names)


def _find_separator(texts: list[str]) -> str:
    for text, separator in itertools.product(texts[:20], SEPARATORS):
        cells = _split(text, separator) or []
        # Words in a title, such as "from 2019 to 2020", are no header.
        if named_ends(cells) and (separator != " " or _vote(text) == _vote(texts[-1]) == " "):
            return separator
    votes = [vote for vote in map(_vote, texts) if vote]
    counts = Counter(votes)
    if counts["\t"] and counts[" "]:
        tabbed = [text for text in texts if "\t" in text]
        mixed = " " in votes[votes.index("\t") :]
        if mixed and not any(" " in cell.strip() for text in tabbed for cell in text.split("\t")):
            return " "
    # Titles split at spaces too, so lines above the first with another separator count for less.
    first = next((k for k, vote in enumerate(votes) if vote != " "), 0)
    if len(votes) - first >= 2 and first <= 10 and len(set(votes[first:])) == 1:
        return votes[first]
    return max(SEPARATORS, key=counts.__getitem__) if votes else " "


def _vote(text: str) -> str | None:
    """The separator that one line seems to have."""
    text = _GROUPED.sub("_", text)
    spaced = [word for k, word in enumerate(text.split()) if k < 2 or not is_number(word)]
    decimal_commas = "," in text and "\t" not in text and not set("".join(spaced)) & set(",;")
    if decimal_commas or _SPACED_NUMBERS(text):
        return " "
    if "\t" in text.strip() and not re.search(r"[,;]\t", text):
        return "\t"
    if ";" in text and (text.partition(";")[0].count(",") < 2):
        return ";"
    if "," in text:
        return ","
    if "|" in text and not re.search(r"[^\s|] +[^\s|]+\|[^ ]+\||\|\S+ \S+\|", text):
        return "|"
    return " " if len(text.split()) > 1 else None


def _rows(file: File, separator: str, hashtags: bool, doubtful: list[Row]) -> Iterator[Row]:
    lines = file.lines()
    for line, text in lines:
        if not _SPECIAL(text):
            if separator == " ":
                cells = text.split()
            elif " " in text or (separator != "\t" and "\t" in text):
                cells = _split(text, separator) or []
            else:
                cells = text.split(separator)
            if any(cells) and not (cells[0][:1] in "/`" and is_comment(cells[0])):
                yield line, cells
            continue
        bare = text.lstrip(_BLANKS)
        if is_comment(bare):
            continue
        if bare[:1] in ("#", "%") and not (hashtags or is_error(bare.split(separator)[0])):
            doubtful.append((line, _split(text, separator) or []))
            continue
        for _ in range(_MAX_CELL_LINES):
            if (found := _split(text, separator)) is not None or not (more := next(lines, None)):
                break
            text += "\n" + more[1]
        if found is None:
            raise file.error("a quote is never closed; close it", line)
        if any(found):
            yield line, found


def _split(text: str, separator: str) -> list[str] | None:
    """The cells of a line, or None if it ends inside a quote."""
    if separator == " ":
        return _split_words(text)
    if '"' not in text and "{" not in text and "#" not in text:
        cells = [cell.strip(_BLANKS) for cell in text.split(separator)]
        if separator == "\t" and len(cells) == 1 and all(map(is_number, text.split())):
            return text.split()
        return cells
    cells = []
    for cell in _CELL[separator].finditer(text):
        bare = cell["bare"]
        if bare is None:
            cells.append(_unquoted(cell["quoted"]))
        elif _OPEN_QUOTE(text, cell.start("bare")):
            return None
        elif cells and (number := _NUMBER_THEN_COMMENT(bare)):
            return [*cells, number[1]]
        else:
            cells.append(bare.strip(_BLANKS))
        if not cell["end"]:
            break
    return cells


def _unquoted(text: str) -> str:
    return QuotedNA(text) if text == "NA" or is_error(text) else text.replace('""', '"')


def _split_words(text: str) -> list[str] | None:
    cells = []
    for word in _WORD.finditer(text.strip(_BLANKS)):
        bare = word["bare"]
        if bare is None:
            cells.append(word["single"] or _unquoted(word["quoted"] or ""))
        elif _OPEN_QUOTE(word.string, word.start("bare")):
            return None
        elif (len(cells) >= 2 and bare[0] in "#%") or (cells and bare == "#"):
            break
        else:
            cells.append(bare)
    return cells


def _rows_throughout(file: File, separator: str) -> list[list[str]]:
    starts = {
        file.data.find(b"\n", at, at + 4096)
        for at in range(0, len(file.data), len(file.data) // SPREAD_ROWS + 1)
    }
    rows = []
    for start in sorted(starts - {-1}):
        text = file.data[start + 1 : start + 4096].partition(b"\n")[0].decode(errors="ignore")
        if text.lstrip()[:1] not in "#%":
            rows.append(_split(text, separator) or [])
    return rows
