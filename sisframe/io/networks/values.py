"""Names and numbers, from the text that a file holds."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sisframe.io.networks.file import File, quoted
from sisframe.support.durations import parse_duration

# Only the spelling that an integer would be printed in, so that 007 and +7 stay names.
is_integer = re.compile(r"0|-?[1-9][0-9]{0,18}").fullmatch
NUMBER = r"[-+]?(?:[0-9]++(?:[.,][0-9]*+)?|[.,][0-9]++)(?:[eE][-+]?[0-9]++)?"
is_number = re.compile(NUMBER).fullmatch
is_figure = re.compile(r"[-+]?[.,．]?\d[\d.,．'’\s]*+(?:[eE][-+]?\d+)?").fullmatch  # also 1 200,5

# What a spreadsheet shows for a formula that failed, in English, German, French and Spanish.
is_error = re.compile(
    r"#(N/[AD]|NV|[¡¿]?(REF|BEZUG|VAL[A-Z]+|WERT|DIV/0|NUM|NULL|NAME|SPILL)[!?])"
).fullmatch
MISSING = {"", "NA", "NaN", "nan", "null", "NULL", "None", "N/A", "<NA>", "\\N"}  # among numbers
_IS_CODE = re.compile(r"\+?0\d|\d{16,}$").match  # such as 007, or an id too long for a float
_TRUTHS = {"true": "1", "false": "0"}
_ZERO = re.compile(r"(?i)[-+]?(0+[.,]?0*|[.,]0+)(e[-+]?\d+)?|false").fullmatch
_FLOAT = re.compile(r"-?(0|[1-9]\d*)(\.\d*)?([eE][-+]?\d{1,3})?").fullmatch
_COMMA_GROUPS = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?").fullmatch
_POINT_GROUPS = re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?").fullmatch
_SPACE_GROUPS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")


def is_truth(text: str) -> bool:
    """Whether the text is true or false, as R, pandas or a spreadsheet write them."""
    return text.lower() in _TRUTHS


def is_zero(text: str) -> bool:
    """Whether a weight or a tie says that there is no edge."""
    return bool(_ZERO(text))


def whole_number(text: str) -> int | None:
    """The integer that 2, 2.0 or 1e+05 spell. None for a fraction, a word or a code such as 007."""
    if is_integer(text):
        return int(text)
    if _FLOAT(text) and (value := float(text)).is_integer() and abs(value) < 2**53:
        return int(value)
    return None


def same_numbers(names: Sequence[str]) -> list[str] | None:
    """The names with whole numbers spelled plainly, if all are numbers and two are the same one."""
    if not all(map(_FLOAT, names)):
        return None
    plain = [name if (n := whole_number(name)) is None else str(n) for name in names]
    return plain if len({*plain}) < len(plain) else None


def labels_of(file: File, names: Sequence[str]) -> NDArray[Any]:
    """Integers where every one of these distinct names is one, and otherwise the names as text."""
    if all(map(is_integer, names)):
        try:
            return np.array(list(map(int, names)), dtype=np.int64)
        except OverflowError:
            pass
    _note_look_alikes(file, names)
    return np.fromiter(names, dtype=object, count=len(names))


def _note_look_alikes(file: File, names: Sequence[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if (twin := seen.setdefault(normalized(name), name)) != name:
            file.warn(
                f"the names {twin[:60]!a} and {name[:60]!a} look alike but differ, "
                "so they are separate nodes"
            )
            return


def normalized(name: str) -> str:
    """A name without accidental differences: letter case, Unicode form, a final "." or ".0"."""
    if not name.isascii():
        name = unicodedata.normalize("NFKC", name).replace("\u200b", "")
    name = name.casefold().strip()
    return name[:-2] if name.endswith(".0") and name[:-2].isdigit() else name.removesuffix(".")


def preferred_labels(file: File, ids: Sequence[str], names: Sequence[str | None]) -> NDArray[Any]:
    """The nodes' names where each has its own, and otherwise their ids."""
    given = [name for name in names if name]
    if len(set(given)) == len(ids):
        return labels_of(file, given)
    if given:
        fault = "are missing" if len(given) < len(ids) else "repeat"
        file.notes.append(f"some nodes' labels {fault}, so nodes go by their ids")
    return labels_of(file, ids)


def column_of(texts: Sequence[str | None], as_text: bool = False) -> list[Any]:
    """An attribute's values: truth values or numbers if all that are there plainly are."""
    texts = [None if text and is_error(text) else text for text in texts]
    given = {text.strip() for text in texts if text} - MISSING
    meanings: dict[str, Any] = {}
    if all(text.lower() in ("true", "false") for text in given):
        meanings = {text: text.lower() == "true" for text in given}
    elif all(map(is_integer, given)):
        meanings = {text: int(text) for text in given}
    elif all(is_number(text) and not _IS_CODE(text) and not _COMMA_GROUPS(text) for text in given):
        meanings = {text: float(text.replace(",", ".")) for text in given}
    if as_text or not meanings:
        return [text or "" for text in texts]
    return [meanings.get((text or "").strip()) for text in texts]


def count_of(file: File, text: str, what: str, line: int) -> int:
    """A whole number, zero or more."""
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise file.error(f"{what} is {quoted(text)}; give a whole number below 10^18", line)
    return int(text)


def weights_of(file: File, texts: Sequence[str], lines: Sequence[int]) -> NDArray[np.float64]:
    """Finite numbers, zero or more, with a decimal point or a decimal comma throughout."""
    try:
        weights = np.fromiter(map(float, _without_thousands(file, texts)), np.float64, len(texts))
    except ValueError:
        weights = np.fromiter(map(number_of, _with_points(file, texts, lines)), np.float64)
        if any(lengths := [parse_duration(text) is not None for text in texts]):
            file.warn("took the weights, which are lengths of time, in seconds")
            weights[~np.array(lengths) & (weights != 0)] = np.nan
    bad = np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))
    if len(bad):
        text = texts[bad[0]]
        raise file.error(
            f"the weight is {quoted(text) if text else 'missing'}; "
            "give every edge a finite weight, zero or more",
            lines[bad[0]],
        )
    return weights


def _without_thousands(file: File, texts: Sequence[str]) -> Sequence[str]:
    """Between semicolons, 1.200 may be twelve hundred."""
    if file.facts.get("separator") != "semicolon":
        return texts
    pointed = [text for text in texts if "." in text]
    if not pointed or not all(_POINT_GROUPS(text) and "," not in text for text in pointed):
        return texts
    # No program that pads one number's decimals with zeros leaves another without any.
    grouped = len(pointed) < len(texts) and any(text[-1] == "0" for text in pointed)
    marked = "thousands" if grouped else "decimals"
    file.warn(f"took the point in the weight {quoted(pointed[0])} to mark {marked}")
    return [text.replace(".", "") for text in texts] if grouped else texts


def number_of(text: str) -> float:
    """A number, or the seconds in a duration such as 5 min, or else NaN."""
    try:
        return float(text)
    except ValueError:
        return np.nan if (seconds := parse_duration(text)) is None else seconds


def _with_points(file: File, texts: Sequence[str], lines: Sequence[int]) -> list[str]:
    """The whole column decides whether 1,200 is 1.2 or 1200."""
    texts = [_SPACE_GROUPS.sub("", unicodedata.normalize("NFKC", text)) for text in texts]
    texts = [_TRUTHS.get(text.lower(), text) for text in texts]
    commas = [
        k for k, text in enumerate(texts) if "," in text and not text.strip("0123456789,.eE+-")
    ]
    if not commas:
        return texts
    grouping = all(_COMMA_GROUPS(texts[k]) for k in commas)
    decimal = all(_POINT_GROUPS(text) for text in texts if "." in text) and all(
        texts[k].count(",") == 1 for k in commas
    )
    if decimal and (not grouping or file.facts.get("separator") == "semicolon"):
        file.facts["decimal mark"] = "comma"
        return [text.replace(".", "").replace(",", ".") for text in texts]
    if grouping and not decimal:
        return [text.replace(",", "") for text in texts]
    raise file.error(
        f"the comma in the weight {quoted(texts[commas[0]])} could mark decimals or thousands; "
        "write all weights with a decimal point and no thousands separator",
        lines[commas[0]],
    )
