"""Numba's compiler, less the work that it repeats or that LLVM only throws away again.

The kernels' arithmetic is the same, and a third of the time to compile them is saved. This rests on
Numba's internals, so pyproject.toml admits only the versions with which it was tested.
"""

import contextlib
from collections import Counter
from collections.abc import Iterator
from typing import Any

from numba import types
from numba.core import cgutils, ir
from numba.core.analysis import must_use_alloca
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.targetconfig import ConfigStack
from numba.core.typed_passes import NativeLowering
from numba.core.types.functions import BaseFunction
from numba.np import arrayobj

_resolve_call = BaseFunction.get_call_type
_resolved: dict[Any, Any] = {}  # by function and argument types: the signature and its code


class KernelCompiler(Compiler):
    """Only for functions that share their options, and have no reference counting."""

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (_LoweringPass if step is NativeLowering else step, name)
            for step, name in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, func: Any) -> Any:
        with _calls_resolved_once():
            return super().compile_extra(func)


@contextlib.contextmanager
def _calls_resolved_once() -> Iterator[None]:
    """Numba would try every overload anew for each operator and index, in each round of typing."""
    own_depth = len(ConfigStack()) + 1

    def resolve(function: Any, context: Any, args: Any, kws: Any) -> Any:
        if kws or len(ConfigStack()) != own_depth:  # Numba's own functions have other options
            return _resolve_call(function, context, args, kws)
        key = function, *args
        if key not in _resolved:
            signature = _resolve_call(function, context, args, kws)
            _resolved[key] = signature, function._impl_keys[signature.args]
        signature, code = _resolved[key]
        function._impl_keys[signature.args] = code
        return signature

    # Numba compiles under a lock, so no other thread sees the exchange.
    before, BaseFunction.get_call_type = BaseFunction.get_call_type, resolve
    try:
        yield
    finally:
        BaseFunction.get_call_type = before


class _Lower(Lower):
    def _find_singly_assigned_variable(self) -> None:
        """Arguments stay off the stack, from which each use of a field would load a whole tuple."""
        super()._find_singly_assigned_variable()
        names = {
            label: [assignment.target.name for assignment in block.find_insts(ir.Assign)]
            for label, block in self.blocks.items()
        }
        counts = Counter(name for block in names.values() for name in block)
        constant = {name for name in names[min(names)] if counts[name] == 1}
        self._singly_assigned_vars |= constant - must_use_alloca(self.blocks)

    def delvar(self, name: str) -> None:
        """There is no reference to release."""

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if (address := self._element(value, index)) is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        array = self.typeof(value.name)
        element = arrayobj.load_item(self.context, self.builder, array, address)
        return self.context.cast(self.builder, element, array.dtype, resty)

    def _element(self, array_var: Any, index_var: Any) -> Any:
        """The address of one element of a contiguous array, without a copy of the array's header.

        It is None for any other indexing.
        """
        context, builder = self.context, self.builder
        array, index = self.typeof(array_var.name), self.typeof(index_var.name)
        several = isinstance(index, types.BaseTuple)
        kinds = list(index) if several else [index]
        if type(array) is not types.Array or array.layout != "C" or context.enable_boundscheck:
            return None
        if len(kinds) != array.ndim or not all(isinstance(k, types.Integer) for k in kinds):
            return None
        model = context.data_model_manager[array]
        header, given = self.loadvar(array_var.name), self.loadvar(index_var.name)
        shape = cgutils.unpack_tuple(builder, model.get(builder, header, "shape"))
        places = cgutils.unpack_tuple(builder, given) if several else [given]
        axes = zip(kinds, places, shape, strict=True)
        wrapped = [arrayobj.fix_integer_index(context, builder, *axis) for axis in axes]
        data = model.get(builder, header, "data")
        return cgutils.get_item_pointer2(context, builder, data, shape, None, "C", wrapped)

    def create_cpython_wrapper(self, release_gil: bool = False) -> None:
        """The entry from Python is long, and spends its time in Python's functions anyway."""
        add_module = self.library.add_ir_module

        def add_unoptimised(module: Any) -> None:
            for function in module.functions:
                if not function.is_declaration:
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
            add_module(module)

        self.library.add_ir_module = add_unoptimised
        super().create_cpython_wrapper(release_gil)
        del self.library.add_ir_module


@register_pass(mutates_CFG=True, analysis_only=False)
class _LoweringPass(NativeLowering):
    _name = "kernel_lowering"
    lowering_class = _Lower
