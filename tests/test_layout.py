import ast
import graphlib
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import colloc

PACKAGE = Path(colloc.__file__).parent
ROWS = [
    {"cli", "testing", "_pickles"},
    {"papers"},
    {"studies", "plot"},
    {"solvers"},
    {"methods", "tracing"},
    {"theory", "kernels", "problems"},
]
DEPTH = {folder: depth for depth, row in enumerate(ROWS) for folder in row}


@cache
def imports_in(path):
    """Only statements are searched, since no expression can hold one."""
    nodes = [ast.parse(path.read_text(encoding="utf-8"))]
    for node in nodes:
        nodes += [child for child in ast.iter_child_nodes(node) if not isinstance(child, ast.expr)]
    return [node for node in nodes if isinstance(node, (ast.Import, ast.ImportFrom))]


def imported_folders(path):
    for node in imports_in(path):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "colloc":
            yield from node.module.split(".")[1:2] or [alias.name for alias in node.names]


def test_a_folder_imports_only_from_the_rows_below_it():
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if not own.startswith("__"):
            for folder in set(imported_folders(path)) & DEPTH.keys() - {own}:
                assert DEPTH[folder] > DEPTH.get(own, len(ROWS)), f"{path} imports {folder}"


def test_heavy_libraries_load_only_on_first_use():
    code = """
import sys, colloc
print(*{'scipy', 'mpmath', 'sympy', 'matplotlib', 'tqdm'} & set(sys.modules), end='|')
for method in (colloc.gauss(3), colloc.Collocation('1/3 1'), colloc.RungeKutta([[0.5]], [1])):
    colloc.convergence(colloc.problems.square_root, method)
print(*{'mpmath', 'sympy', 'matplotlib', 'tqdm'} & set(sys.modules), end='')
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "|"


def test_no_modules_import_one_another_in_a_circle():
    """Imports inside functions and under TYPE_CHECKING count too."""
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PACKAGE.rglob("*.py")
    }

    def imported_modules(path):
        for node in imports_in(path):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                for alias in node.names:
                    submodule = f"{node.module}.{alias.name}"
                    yield submodule if submodule in paths else node.module

    imports = {module: set(imported_modules(path)) for module, path in paths.items()}
    graphlib.TopologicalSorter(imports).prepare()  # Its CycleError lists the circle.


def test_the_benchmarks_still_find_what_they_import():
    folder = Path(__file__).parents[1] / "benchmarks"
    code = "import " + ", ".join(path.stem for path in folder.glob("*.py"))
    environment = {**os.environ, "PYTHONPATH": str(PACKAGE.parent)}
    run = subprocess.run([sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
