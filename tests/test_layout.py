"""A rule of the layout that import-linter cannot state, and the examples in docstrings."""

import doctest
import inspect
import re

import cirq
import grimp
import networkx as nx
import numpy as np
import pytest

import ruscompile as rc


def test_even_imports_for_typing_form_no_large_circle():
    imports = grimp.build_graph("ruscompile", cache_dir=None)
    edges = {name: imports.find_modules_directly_imported_by(name) for name in imports.modules}
    largest = max(nx.strongly_connected_components(nx.DiGraph(edges)), key=len)
    assert len(largest) <= 3, largest


PUBLIC = {name: getattr(rc, name) for name in rc.__all__}
PUBLIC |= {
    f"Compiled.{name}": member
    for name, member in inspect.getmembers(rc.Compiled, inspect.isfunction)
    if not name.startswith("_")
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_explains_its_arguments_and_has_an_example_that_runs(name):
    if "qualtran" in name:
        pytest.importorskip("qualtran")
    text = inspect.getdoc(PUBLIC[name])
    if name not in ("Compiled", "Report", "RuscompileError", "Simulation"):  # users make none
        arguments = set(inspect.signature(PUBLIC[name]).parameters) - {"self"}
        assert arguments <= set(re.findall(r"^ +\**(\w+): ", text, re.M))
    names = {"rc": rc, "np": np, "cirq": cirq}
    example = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert attempted
    assert not failed
