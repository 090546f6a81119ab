"""Names as they are typed and shown."""

import difflib
from collections.abc import Sequence


def closest(typed: str, names: Sequence[str]) -> str | None:
    """The likeliest of `names`, if any is near. One that starts with what was typed goes first."""
    longer = [name for name in names if typed and name.startswith(typed)]
    near = sorted(longer, key=len) or difflib.get_close_matches(typed, names, n=1)
    return near[0] if near else None


def printable(text: object) -> str:
    """The text with line ends and other control characters spelled out, as in `a\\nb`."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))
