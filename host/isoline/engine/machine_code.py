"""Compiles a viper kernel to this computer's machine code, with LLVM."""

import ast
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite.binding as llvm

from isoline.engine.lowering import lowered
from isoline.toolchain.facts import Constants, names_in, value_of, viper_functions
from isoline.toolchain.inline import inlined
from isoline.toolchain.unroll import without_reading_taps


class _Folded(ast.NodeTransformer):
    def __init__(self, constants: Constants) -> None:
        self._constants = constants

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.expr) and (value := value_of(node, self._constants)) is not None:
            return ast.copy_location(ast.Constant(value), node)
        return self.generic_visit(node)


def plain_kernel(module: ModuleType, name: str, taps: int = 0) -> ast.FunctionDef:
    """The kernel with its parts and constants written out, and its `taps` if they are given."""
    kernels = viper_functions(inlined(Path(str(module.__file__)).read_text("utf-8")))
    (kernel,) = (each for each in kernels if each.name == name)
    kernel.decorator_list = []
    constants = {key: value for key, value in vars(module).items() if type(value) is int}
    if taps:
        kernel.body = without_reading_taps(kernel)
        constants["taps"] = taps
    _Folded(constants).visit(kernel)
    return kernel


def object_code(module: ModuleType, name: str, symbol: str, machine: llvm.TargetMachine) -> bytes:
    """An object file in which the kernel is called `symbol`."""
    lengths = getattr(module, "UNROLLED_TAPS", [])
    kernel = plain_kernel(module, name, lengths[0] if len(lengths) == 1 else 0)
    code = llvm.parse_assembly(lowered(kernel, symbol))
    code.triple, code.data_layout = machine.triple, str(machine.target_data)
    # A canceller has too few taps for vectors, and moves them about too much.
    has_vectors = "taps" not in names_in(kernel)
    # A short loop that is unrolled first is never vectorised.
    for unrolls in (False, True):
        options = llvm.create_pipeline_tuning_options(3 if unrolls else 2)
        options.loop_unrolling, options.loop_vectorization = unrolls, has_vectors and not unrolls
        options.loop_interleaving = False  # which leaves most of a short loop to scalar code
        passes = llvm.create_pass_builder(machine, options)
        passes.getModulePassManager().run(code, passes)
    return bytes(machine.emit_object(code))
