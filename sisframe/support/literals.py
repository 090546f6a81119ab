"""Labels and other small values as JSON data, and back. Decoding runs no code from the data."""

import datetime
import decimal
import fractions
import uuid
from collections.abc import Callable
from pathlib import PurePath
from typing import Any

import numpy as np

TYPES = "text, numbers, bytes, dates, UUIDs, or tuples or frozensets of these"


def _timestamp(text: str) -> Any:
    import pandas as pd

    return pd.Timestamp(text)


def _array(parts: list[Any]) -> Any:
    return np.array(decode(parts[0]), dtype=parts[1])


_DECODERS: dict[str, Callable[[Any], Any]] = {
    "list": lambda items: [*map(decode, items)],
    "frozenset": lambda items: frozenset(map(decode, items)),
    "dict": lambda pairs: dict(map(decode, pairs)),
    "array": _array,
    "float": float,
    "complex": complex,
    "bytes": bytes.fromhex,
    "timestamp": _timestamp,
    "datetime": datetime.datetime.fromisoformat,
    "date": datetime.date.fromisoformat,
    "time": datetime.time.fromisoformat,
    "timedelta": lambda parts: datetime.timedelta(*parts),
    "decimal": decimal.Decimal,
    "fraction": lambda parts: fractions.Fraction(*parts),
    "uuid": uuid.UUID,
    "path": PurePath,
}


def encode(value: Any) -> Any:
    """JSON data: a tuple is a list, and other kinds are `{kind: content}`. Raises TypeError."""
    if value is None or type(value) in (str, int, bool):
        return value
    match value:
        case np.generic():
            return encode(value.item())
        case str():
            return str.__str__(value)
        case int():
            return int(value)
        case float():
            return float(value) if np.isfinite(value) else {"float": str(value)}
        case tuple():
            return [*map(encode, value)]
        case list():
            return {"list": [*map(encode, value)]}
        case frozenset():
            return {"frozenset": sorted(map(encode, value), key=repr)}
        case dict():
            return {"dict": [*map(encode, value.items())]}
        case np.ndarray() if value.dtype.kind in "biufcU":
            return {"array": [encode(value.tolist()), value.dtype.str]}
        case bytes():
            return {"bytes": value.hex()}
        case datetime.datetime():
            return {"timestamp" if hasattr(value, "nanosecond") else "datetime": value.isoformat()}
        case datetime.date():
            return {"date": value.isoformat()}
        case datetime.time():
            return {"time": value.isoformat()}
        case datetime.timedelta():
            return {"timedelta": [value.days, value.seconds, value.microseconds]}
        case fractions.Fraction():
            return {"fraction": [value.numerator, value.denominator]}
        case PurePath():
            return {"path": str(value)}
        case complex() | decimal.Decimal() | uuid.UUID():
            if (kind := type(value).__name__.lower()) in _DECODERS:
                return {kind: str(value)}
    raise TypeError(f"{value!r:.80} is a {type(value).__name__}")


def decode(data: Any) -> Any:
    """The value that `encode` was given, or an equal one."""
    if type(data) is list:
        return tuple(map(decode, data))
    if type(data) is dict:
        ((kind, content),) = data.items()
        return _DECODERS[kind](content)
    return data
