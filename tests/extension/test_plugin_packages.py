import ast
from pathlib import Path

import pytest

import sisframe as sf

SOURCES = sorted((Path(__file__).parents[2] / "plugins").glob("*/src/*/*.py"))


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_plugin_uses_only_public_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "sisframe":
            _, _, inner = node.module.partition(".")
            assert not inner or inner in sf.__all__
            public = (getattr(sf, inner) if inner else sf).__all__
            assert {alias.name for alias in node.names} <= set(public)
        elif isinstance(node, ast.Import):
            assert not any(alias.name.split(".")[0] == "sisframe" for alias in node.names)
        elif (
            isinstance(node, ast.Attribute)
            and node.attr.startswith("_")
            and node.attr != "__name__"
        ):
            assert f"def {node.attr}(" in path.read_text(encoding="utf-8")
