"""The package keeps the shape that docs/architecture.md gives it."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def imports():
    modules = {}
    for path in (ROOT / "parfem").rglob("*.py"):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        modules[name] = path
    return {
        name: {
            f"{node.module}.{alias.name}"
            if f"{node.module}.{alias.name}" in modules
            else node.module
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.ImportFrom) and node.module.startswith("parfem")
            for alias in node.names
        }
        for name, path in modules.items()
    }


def test_imports_point_down_the_documented_layers_without_cycles():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    layers = ["", "__main__", *re.findall(r"^\| `(_\w+)` \|", page, re.MULTILINE)]

    def depth(module):
        package = f"{module}.".split(".")[1]
        return layers.index(package) if package in layers else len(layers)

    graph = imports()
    upward = [(a, b) for a, imported in graph.items() for b in imported if depth(b) < depth(a)]
    assert upward == []
    TopologicalSorter(graph).prepare()
