"""What keeps the package readable: one-way imports, a textbook a paper, and help that helps."""

import ast
import doctest
import inspect
import re
from functools import cache
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

import helpers

ROOT = Path(helpers.__file__).parent
PAPERS = ["flexible", "tvp_factor", "garch_factor", "location_scale", "stiefel", "causal_gp"]
PACKAGES = sorted(path.parent.name for path in ROOT.glob("*/__init__.py"))
EXPORTS = [
    getattr(module, name)
    for module in [helpers, *(import_module(f"helpers.{name}") for name in PACKAGES)]
    for name in getattr(module, "__all__", [])
]


@cache
def modules(package):
    """The syntax tree of each module, by its name."""
    return {
        ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): (
            ast.parse(path.read_text(encoding="utf-8"))
        )
        for path in sorted((ROOT / package).rglob("*.py"))
    }


def imports(tree, known):
    """Every module of ours that is imported anywhere in the tree, for typing alone too."""
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in known else node.module for name in names}
    return found & set(known)


def descendants(kind):
    return [kind, *(found for child in kind.__subclasses__() for found in descendants(child))]


def public_items(package):
    items = dict.fromkeys(i for i in [*EXPORTS, *descendants(helpers.Results)] if callable(i))
    return [item for item in items if item.__module__.startswith(f"helpers.{package}.")]


@pytest.mark.parametrize("package", PACKAGES)
def test_no_files_import_each_other_in_a_circle(package):
    own, everything = modules(package), modules("")
    TopologicalSorter({name: imports(tree, everything) for name, tree in own.items()}).prepare()


@pytest.mark.parametrize("package", PACKAGES)
def test_nothing_reaches_into_a_model(package):
    reaches = [
        f"{name}:{node.lineno}"
        for name, tree in modules(package).items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and re.match("_[a-z]", node.attr)
        and "model" in (getattr(node.value, "id", ""), getattr(node.value, "attr", ""))
        and not name.endswith(".model")
    ]
    assert not reaches


@pytest.mark.parametrize("package", PAPERS)
def test_each_paper_has_a_plain_textbook_that_its_kernels_name(package):
    own = modules(package)
    textbook = own[f"helpers.{package}.textbook"]
    assert "textbook" in ast.get_docstring(own[f"helpers.{package}"])
    assert imports(textbook, modules("")) <= {"helpers.core.arrays"}
    assert "compiled" not in ast.unparse(textbook).replace(ast.get_docstring(textbook), "").split()
    twins = set(dir(import_module(f"helpers.{package}.textbook")))
    for name, tree in own.items():
        for node in tree.body:
            is_kernel = "compiled" in map(ast.unparse, getattr(node, "decorator_list", []))
            if is_kernel and not node.name.startswith("_"):
                named = set(re.findall(r"textbook\.(\w+)", ast.get_docstring(node) or ""))
                assert named and named <= twins, f"{name}.{node.name} names no twin"


@pytest.mark.parametrize("package", PACKAGES)
def test_every_export_describes_each_argument(package):
    faults = []
    for item in public_items(package):
        if inspect.isclass(item) and issubclass(item, Exception):  # these have no signature
            continue
        text, signature = inspect.cleandoc(item.__doc__ or ""), inspect.signature(item)
        if len(str(signature)) > 400:
            faults.append(f"{item.__name__}: the signature is too long to read")
        if inspect.isclass(item) and issubclass(item, helpers.Results):
            wanted = [] if inspect.isabstract(item) else ["Attributes\n---"]
        else:
            wanted = [rf"(?m)^[\w*, ]*\b{name}\b[\w*, ]*( :|$)" for name in signature.parameters]
            if inspect.isfunction(item) and signature.return_annotation != "None":
                wanted.append("(Returns|Yields)\n---")
        if inspect.isclass(item) and issubclass(item, helpers.Model) and item is not helpers.Model:
            wanted += ["References\n---", "Examples\n---"]
        if not text or (missing := [pattern for pattern in wanted if not re.search(pattern, text)]):
            faults.append(f"{item.__name__}: {missing if text else 'no docstring'}")
    assert not faults


@pytest.mark.parametrize("package", PACKAGES)
def test_the_examples_in_docstrings_give_what_they_show(package):
    for name in modules(package):
        if ">>>" in inspect.getsource(import_module(name)):
            flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
            assert not doctest.testmod(import_module(name), optionflags=flags).failed, name
