"""Compiling a vector field so that it returns a tuple, however its author wrote the result.

Most end in `return np.array([a, b])`, which allocates a list and an array at every call. That
takes several times as long as the rest of a step.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import compiler, compiler_machinery, ir, ir_utils, untyped_passes

from ensofit.simulation.compiling import OPTIONS

_ARRAY_MAKERS = {("array", "numpy"), ("asarray", "numpy")}


def returning_tuple(function: Callable[..., Any]) -> Any:
    """As `inlined`. A result that is spelt out item by item becomes a tuple of floats."""
    return numba.njit(forceinline=True, pipeline_class=_Compiler, **OPTIONS)(function)


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _ReturnTuples(compiler_machinery.FunctionPass):
    _name = "ensofit_return_tuples"

    def __init__(self) -> None:
        # numba declares the constructor abstract.
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        ends = [block for block in code.blocks.values() if isinstance(block.terminator, ir.Return)]
        spelt_out = [_spelt_out(code, block) for block in ends]
        # Every branch has to return the same type.
        if not all(spelt_out):
            return False
        for block, chain in zip(ends, spelt_out, strict=True):
            _return_floats(block, chain)
        code._definitions = ir_utils.build_definitions(code.blocks)
        return True


class _Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_ReturnTuples, untyped_passes.IRProcessing)
        passes.finalize()
        return [passes]


def _spelt_out(code: Any, block: Any) -> list[Any]:
    """The statements from the block's result back to a list or tuple of items, if it is one."""
    chain, variable = [], block.terminator.value
    statements = (each for part in code.blocks.values() for each in part.body)
    mentions = Counter(used.name for each in statements for used in each.list_vars())
    # Beyond its assignment and the one use that led here, a mention could change the result.
    while mentions[variable.name] == 2 and (
        statement := block.find_variable_assignment(variable.name)
    ):
        chain.append(statement)
        operation = getattr(statement.value, "op", None)
        if operation in ("build_list", "build_tuple"):
            return chain if statement.value.items else []
        if isinstance(statement.value, ir.Var):
            variable = statement.value
        elif operation == "cast":
            variable = statement.value.value
        elif operation == "call" and _makes_array(code, statement.value):
            variable = statement.value.args[0]
        else:
            break
    return []


def _makes_array(code: Any, call: Any) -> bool:
    if ir_utils.guard(ir_utils.find_callname, code, call) not in _ARRAY_MAKERS or not call.args:
        return False
    given = (*call.args[1:], *dict(call.kws).values())
    types = [ir_utils.guard(ir_utils.get_definition, code, each) for each in given]
    return all(
        getattr(each, "value", None) is float or getattr(each, "attr", None) == "float64"
        for each in types
    )


def _return_floats(block: Any, chain: list[Any]) -> None:
    end, place = block.terminator, block.loc
    block.body = [each for each in block.body[:-1] if not any(each is old for old in chain)]

    def assign(value: Any) -> Any:
        variable = block.scope.redefine("$result", place)
        block.append(ir.Assign(value, variable, place))
        return variable

    as_float = assign(ir.Global("float64", np.float64, place))
    items = [assign(ir.Expr.call(as_float, [each], (), place)) for each in chain[-1].value.items]
    end.value = assign(ir.Expr.cast(assign(ir.Expr.build_tuple(items, place)), place))
    block.append(end)
