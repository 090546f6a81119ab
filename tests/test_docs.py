"""Runs the Python blocks of the README and the manual: a page's in order, in an empty folder."""

import re
import sys
import textwrap
from pathlib import Path
from types import ModuleType

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("plugins/*/README.md")),
]
FENCE = re.compile(
    r"^ *(?P<fence>`{3,})(?P<info>[^`\n]*)\n(?P<code>.*?)^ *(?P=fence) *$", re.M | re.S
)


def python_blocks(text):
    """Each block, padded so that a traceback gives the page's own line numbers."""
    return [
        "\n" * text.count("\n", 0, match.start("code")) + textwrap.dedent(match["code"])
        for match in FENCE.finditer(text)
        if match["info"].split()[:1] == ["python"]
    ]


def test_only_blocks_fenced_as_python_are_taken():
    page = "```py\nno\n```\n```python\na\n```\n- item\n  ```python\n  b\n  ```\n```\nno\n```\n"
    assert python_blocks(page) == ["\n" * 4 + "a\n", "\n" * 8 + "b\n"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if python_blocks(page.read_text(encoding="utf-8"))],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    # The page is the main module, as a script is, so that its classes can be pickled.
    script = ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)
    for block in python_blocks(page.read_text(encoding="utf-8")):
        exec(compile(block, str(page), "exec"), vars(script))
