"""What a program written against an earlier release may use.

The list of names is `released-names.txt`, beside the folder that ENSOFIT_TEST_DATA names.
"""

import functools
import importlib
import inspect
import json
import re

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import ensofit
from ensofit._legacy import MOVED
from ensofit.cli.commands import app


@pytest.fixture(scope="module")
def names(real_data):
    if not (path := real_data.with_name("released-names.txt")).exists():
        pytest.skip("There is no list of released names")
    return path.read_text().splitlines()


def has_member(owner, name):
    """A field without a default exists only on instances, and is declared in the class."""
    bases = getattr(owner, "__mro__", ())
    return hasattr(owner, name) or any(name in inspect.get_annotations(each) for each in bases)


def is_kept(line):
    """For "ensofit.a.b", "ensofit.f(argument)" or "ensofit.f(argument at position)"."""
    path, argument, position = re.fullmatch(r"([\w.]+)(?:\((\w+)(?: at (\d+))?\))?", line).groups()
    _, *owners, name = path.split(".")
    owner = functools.reduce(getattr, owners, ensofit)
    if not has_member(owner, name) or argument is None:
        return has_member(owner, name)
    parameters = inspect.signature(getattr(owner, name)).parameters
    if position is None:
        return argument in parameters
    positional = [n for n, p in parameters.items() if p.kind != p.KEYWORD_ONLY and n != "self"]
    return positional[int(position) :][:1] == [argument]


def paths_in(data, start):
    """Every key of nested dicts, after those above it."""
    for key, value in data.items():
        yield start + key
        if isinstance(value, dict):
            yield from paths_in(value, f"{start}{key}.")


def assert_has_fields(text, start, names):
    promised = {line for line in names if line.startswith(start)}
    assert promised and promised - set(paths_in(json.loads(text), start)) == set()


@pytest.mark.realdata
def test_functions_classes_and_arguments(names):
    own = [line for line in names if line.startswith("ensofit.")]
    assert own and [line for line in own if not is_kept(line)] == []


@pytest.mark.realdata
def test_flags(names):
    flags = {
        f"{name} {flag}"
        for name, command in get_command(app).commands.items()
        for option in command.params
        for flag in (*option.opts, *option.secondary_opts, "--help")
    }
    own = [line for line in names if " --" in line and "--json." not in line]
    assert own and [line for line in own if line not in flags] == []


@pytest.mark.realdata
@pytest.mark.parametrize(
    "command", ["change", "check", "compare", "fit", "forecast", "inspect", "peaks", "regime"]
)
def test_fields_of_each_commands_json(names, command):
    printed = CliRunner().invoke(app, [command, "--json"], catch_exceptions=False).stdout
    assert_has_fields(printed, f"{command} --json.", names)


@pytest.mark.realdata
def test_fields_of_a_reports_json(names, tmp_path):
    ensofit.report(out=tmp_path / "report")
    assert_has_fields((tmp_path / "report" / "results.json").read_text(), "results.json.", names)


def test_a_name_that_is_gone_or_has_moved_would_be_noticed():
    assert is_kept("ensofit.fit(model at 1)") and is_kept("ensofit.Peak.period")
    for line in ("ensofit.fit(model at 2)", "ensofit.fit(modle)", "ensofit.Peak.size"):
        assert not is_kept(line)


def test_deprecated_members_warn_and_work():
    fit, remark = ensofit.fit(method="acv", intervals=False), ensofit.Notice("chosen", "By hand.")
    with pytest.deprecated_call():
        chosen = fit.with_chosen_change([remark])
    assert (chosen.parameter_count, chosen.notices[0]) == (fit.parameter_count + 1, remark)
    with pytest.deprecated_call():
        setup = fit.setup(max_lag=10)
    assert setup.settings.max_lag == 10 and setup.main.period == pytest.approx(3.85, rel=0.1)
    assert setup.problem.space.kind is ensofit.Hopf


@pytest.mark.parametrize("released", MOVED)
def test_a_moved_module_imports_from_where_it_was(released):
    old, new = (importlib.import_module(f"ensofit.{name}") for name in (released, MOVED[released]))
    assert old is not new
    for name, value in vars(new).items():
        if inspect.isclass(value):
            assert getattr(old, name) is value
