"""Rules of the layout that the import linter cannot see."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import jaxsurv

ROOT = Path(jaxsurv.__file__).parent
# The standard library's own underscored names.
STANDARD = {"_replace", "_asdict", "_make", "_fields", "_getframe"}


def test_no_folder_reaches_into_the_private_attributes_of_another():
    defined, used = defaultdict(set), set()
    for path in ROOT.rglob("*.py"):
        folder = path.relative_to(ROOT).parts[0]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.FunctionDef):
                defined[folder].add(node.name)
            elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
                defined[folder].add(node.id if isinstance(node, ast.Name) else node.attr)
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "super()"):
                used.add((folder, node.attr))
    private = [(folder, name) for folder, name in used if name.startswith("_") and not name.endswith("__")]
    assert sorted((folder, name) for folder, name in private if name not in defined[folder] | STANDARD) == []


def imported_by(path, modules):
    """Every import counts: those inside functions, and those that only the type checker follows."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), name_of(path.parent))
            names = (f"{source}.{alias.name}" for alias in node.names)
            yield from (name if name in modules else source for name in names)


def name_of(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


def test_imports_have_no_cycle():
    # The stub comes last, so it stands for the package: `import jaxsurv` gives access to all that it lists.
    modules = {name_of(path): path for path in [*ROOT.rglob("*.py"), ROOT / "__init__.pyi"]}
    graph = {name: set(imported_by(path, modules)) for name, path in modules.items()}
    TopologicalSorter(graph).prepare()  # Its CycleError lists the modules.
