"""Every public name has the docstring that the manual's reference is built from."""

import ast
import builtins
import dataclasses
import doctest
import inspect

import pytest
from numpydoc.docscrape import NumpyDocString

import ensofit

PUBLIC = {
    name: found
    for module in (ensofit, ensofit.cycles)
    for name in module.__all__
    if callable(found := getattr(module, name))
}
FUNCTIONS = [name for name, each in PUBLIC.items() if inspect.isfunction(each)]
CLASSES = [n for n, each in PUBLIC.items() if n not in FUNCTIONS and Exception not in each.__mro__]


def described(sections, *headings):
    entries = [entry for heading in headings for entry in sections[heading]]
    assert all(entry.desc for entry in entries)
    return [name.strip(" *") for entry in entries for name in entry.name.split(",")]


def names_in_example(sections):
    """pytest runs an example among its module's names, which a reader does not have."""
    examples = doctest.DocTestParser().get_examples("\n".join(sections["Examples"]))
    nodes = list(ast.walk(ast.parse("".join(each.source for each in examples))))
    names = [node for node in nodes if isinstance(node, ast.Name)]
    defined = {node.id for node in names if isinstance(node.ctx, ast.Store)}
    defined |= {getattr(n, key, None) for n in nodes for key in ("name", "asname", "arg")}
    assert {node.id for node in names} <= defined | set(dir(builtins))
    return {getattr(node, key, None) for node in nodes for key in ("id", "attr")} - {None}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_its_parameters_result_errors_and_an_example(name):
    function = PUBLIC[name]
    sections, signature = NumpyDocString(inspect.getdoc(function)), inspect.signature(function)
    assert described(sections, "Parameters") == list(signature.parameters)
    assert described(sections, "Returns")
    assert described(sections, "Raises") or signature.return_annotation is ensofit.cycles.System
    assert name in names_in_example(sections)


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_documents_its_fields_and_an_example(name):
    kind = PUBLIC[name]
    sections = NumpyDocString(inspect.getdoc(kind))
    names = set(described(sections, "Parameters", "Attributes"))
    fields = (
        {each.name for each in dataclasses.fields(kind)}
        if dataclasses.is_dataclass(kind)
        else set()
    )
    assert {each for each in fields if not each.startswith("_")} <= names
    known = {*fields, *dir(kind), *kind.__annotations__, *inspect.signature(kind).parameters}
    assert names <= known
    assert all(inspect.getdoc(getattr(kind, each.name)) for each in sections["Methods"])
    assert names_in_example(sections)
