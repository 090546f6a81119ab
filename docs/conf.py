"""The settings of the manual's site: `sphinx-build -W docs build/site`.

The pages stay plain Markdown. The menu, the reference and the plugins' pages are added here.
"""

import inspect
import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import sisframe as sf
from sisframe.execution.runs.live import LiveRun

DOCS = Path(__file__).parent
PLUGIN_PAGE = re.compile(r"\.\./plugins/([\w-]+)/README\.md")

project = html_title = "sisframe"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
html_math_renderer = "mathml"  # which browsers draw themselves, so the site needs no network
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
toc_object_entries_show_parents = "hide"


def entry(name, value):
    """The directive that documents one public name."""
    if not inspect.isclass(value):
        return f".. auto{'function' if callable(value) else 'data'}:: {name}\n"
    public = [base for base in value.__mro__[1:] if base in every_public_class()]
    # The members of a private base are shown by its first public subclass.
    stops = ", ".join(base.__name__ for base in (*public, BaseException, tuple))
    is_base = not public and not issubclass(value, BaseException | tuple)
    inherited = f"   :inherited-members: {stops}\n" if is_base else ""
    extends = f"\n   It extends `{public[0].__name__}`.\n" if public else ""
    return f".. autoclass:: {name}\n   :members:\n{inherited}{extends}"


def modules():
    """`sisframe` and its public modules, each with its public names but for modules."""
    members = [getattr(sf, name) for name in sf.__all__]
    for module in (sf, *filter(inspect.ismodule, members)):
        named = {name: getattr(module, name) for name in module.__all__}
        yield module, {name: value for name, value in named.items() if not inspect.ismodule(value)}


def every_public_class():
    return [value for _, named in modules() for value in named.values() if inspect.isclass(value)]


def generate(app):
    """Write the reference and copy the plugins' READMEs, into a folder that git ignores."""
    (folder := DOCS / "generated").mkdir(exist_ok=True)
    for module, named in modules():
        title = module.__name__
        text = f"{title}\n{'=' * len(title)}\n\n.. automodule:: {title}\n\n"
        order = sorted(named, key=lambda name: (name.endswith(("Error", "Warning")), name.lower()))
        text += "\n".join(entry(name, named[name]) for name in order)
        text += entry(f"{LiveRun.__module__}.LiveRun", LiveRun) if module is sf else ""
        (folder / f"{title}.rst").write_text(text, encoding="utf-8")
    for name in PLUGIN_PAGE.findall((DOCS / "index.md").read_text(encoding="utf-8")):
        readme = DOCS.parent / "plugins" / name / "README.md"
        (folder / f"{name}.md").write_bytes(readme.read_bytes())


def menu(pages, options):
    return "\n```{toctree}\n" + "\n".join([*options, "", *pages]) + "\n```\n"


def complete(app, page, source):
    """Point links at the copied pages, and make menus of the index's lists and of the modules."""
    text = PLUGIN_PAGE.sub(r"generated/\1.md", source[0])
    if page == "index":
        for caption, body in re.findall(r"^## (.*)\n([^#]*)", text, re.M):
            links = re.findall(r"^- \[(.*?)\]\((.*?)\.md\)", body, re.M)
            pages = [f"{title} <{target}>" for title, target in links]
            text += menu(pages, [":hidden:", f":caption: {caption}"])
    if page == "api":
        text += menu([f"generated/{module.__name__}" for module, _ in modules()], [":maxdepth: 1"])
    source[0] = text


def show_formula(translator, node):
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    formula = convert(node.astext(), display=display)
    translator.body.append(f"<p>{formula}</p>" if display == "block" else formula)
    raise nodes.SkipNode


def setup(app):
    app.connect("builder-inited", generate)
    app.connect("source-read", complete)
    app.add_html_math_renderer("mathml", (show_formula, None), (show_formula, None))
