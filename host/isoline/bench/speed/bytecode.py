"""Times our kernels as ordinary MicroPython bytecode on the emulated Pico."""

import ast
import re
from array import array

from isoline.bench.speed.cycles import PICO_HZ, Subject
from isoline.engine.machine_code import plain_kernel
from isoline.engine.twin import Twin
from isoline.flashing.repl import Repl
from isoline_firmware import block as column
from isoline_firmware.design.chain import kernel_module

_TIMER = """
import time
from array import array

def spent_us(kernel, state, memory, block, count):
    state, memory, block = (memoryview(array("i", words)) for words in (state, memory, block))
    began = time.ticks_us()
    globals()[kernel](state, memory, block, count)
    return time.ticks_diff(time.ticks_us(), began)
"""


def _as_plain_python(kernel: str) -> str:
    """The kernel with its parts and constants written in, and slices in place of pointers."""
    source = ast.unparse(plain_kernel(kernel_module(kernel), kernel))
    return re.sub(r"ptr32\(uint\((\w+)\) \+ (.*)\)$", r"\1[(\2) // 4:]", source, flags=re.MULTILINE)


def bytecode_cycles(repl: Repl, subject: Subject) -> int:
    """Per sample, over one block of a chain that has settled."""
    twin = Twin(subject.settings)
    warm_up, blocks = subject.samples()
    twin.process(warm_up)
    count = subject.block_rows
    block = column.new_block(count)
    block[column.SIGNAL :: column.COLUMNS] = array("i", blocks[0].primary)
    block[column.REFERENCE :: column.COLUMNS] = array("i", blocks[0].reference)

    repl.call("exec", _TIMER)
    spent_us = 0
    for step, (kernel, state, memory) in zip(twin.chain.steps, twin.chain.calls, strict=True):
        if step.kernel in subject.kernels:
            repl.call("exec", _as_plain_python(step.kernel))
            words = (state.tolist(), memory.tolist(), block.tolist())
            spent_us += repl.call("spent_us", step.kernel, *words, count)
        kernel(state, memory, block, count)
    return round(spent_us * PICO_HZ / 1e6 / count)
