import ast
import graphlib
import importlib.util
import re

from helpers import ROOT

PACKAGE = ROOT / "pbovel_nc"


def name_of(file):
    return ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(file): file for file in PACKAGE.rglob("*.py")}


def imports_of(file):
    """The modules of the package that a file imports, also inside its functions."""
    folder = name_of(file.parent / "__init__.py")
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), folder)
            for alias in node.names:
                submodule = f"{module}.{alias.name}"
                yield submodule if submodule in MODULES else module


def test_imports_follow_the_documented_layers():
    page = (ROOT / "docs" / "development.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (`.*?) \|", page.split("## Layout")[1].split("\n## ")[0], re.M)
    layer = {name: n for n, row in enumerate(rows) for name in re.findall(r"`(\w+)/?`", row)}
    for module, file in MODULES.items():
        if file.parent != PACKAGE or not file.name.startswith("__"):
            for imported in imports_of(file):
                assert layer[imported.split(".")[1]] <= layer[module.split(".")[1]], file


def test_there_is_no_import_cycle():
    """Neither between modules, nor between the folders of the package."""
    modules = {module: set(imports_of(file)) for module, file in MODULES.items()}
    folders = {}
    for module, imported in modules.items():
        folder = tuple(module.split(".")[:2])
        others = {tuple(name.split(".")[:2]) for name in imported} - {folder}
        folders.setdefault(folder, set()).update(others)
    for graph in (modules, folders):
        assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)
