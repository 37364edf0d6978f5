"""Lends the register of a kernel's second argument to whichever local is busiest at the time.

Viper keeps two arguments in registers and all else on the stack, and its casts cost nothing. So
locals whose lives do not overlap can take turns under that argument's name.
"""

import ast
from dataclasses import dataclass
from itertools import chain

from isoline.toolchain.facts import Facts, fresh_name, names_in, walk

# Guesses of how often a block runs. They affect speed alone.
_LOOP_WEIGHT = 4.0
_BRANCH_WEIGHT = 0.5
_SPILL_WEIGHT = 2.0


@dataclass(frozen=True)
class _Life:
    """A run of statements that no value of the local `name` enters or leaves."""

    name: str
    uses: list[ast.Name]
    start: int
    end: int


def _blocks(statement: ast.stmt) -> list[list[ast.stmt]]:
    return [getattr(statement, part) for part in ("body", "orelse") if hasattr(statement, part)]


def _overwrites(statement: ast.stmt, name: str) -> bool:
    match statement:
        case ast.Assign([ast.Name(target)], value):
            return target == name and name not in names_in(value)
    return False


def _runs(block: list[ast.stmt], name: str) -> list[list[ast.stmt]] | None:
    """The statements that use `name`, cut where it is overwritten. None if it may come in set."""
    runs: list[list[ast.stmt]] = []
    is_set = False
    for statement in (each for each in block if name in names_in(each)):
        if _overwrites(statement, name):
            runs.append([statement])
            is_set = True
        elif is_set:
            runs[-1].append(statement)
        elif names_in(statement).count(name) > names_in(*chain(*_blocks(statement))).count(name):
            return None
        else:
            for inner in (_runs(each, name) for each in _blocks(statement)):
                if inner is None:
                    return None
                runs += inner
    return runs


class _Timeline:
    """When each statement starts and ends, and how often each use of a name runs."""

    def __init__(self, body: list[ast.stmt]) -> None:
        self.starts: dict[ast.stmt, int] = {}
        self.ends: dict[ast.stmt, int] = {}
        self.weights: dict[ast.AST, float] = {}
        self._add(body, 1.0)

    def _add(self, block: list[ast.stmt], weight: float) -> None:
        for statement in block:
            self.starts[statement] = len(self.starts)
            loops = isinstance(statement, ast.For | ast.While)
            self.weights |= dict.fromkeys(walk(statement), weight * (_LOOP_WEIGHT if loops else 1))
            for node in walk(statement):
                # Of two operands that are both fetched, one is also spilled.
                if isinstance(node, ast.BinOp) and isinstance(node.left, ast.Name | ast.Subscript):
                    self.weights[node.right] *= _SPILL_WEIGHT
            for inner in _blocks(statement):
                self._add(inner, weight * (_LOOP_WEIGHT if loops else _BRANCH_WEIGHT))
            # An assignment reads before it writes, so one life may end where the next starts.
            self.ends[statement] = len(self.starts) - isinstance(statement, ast.Assign)


def _lives(body: list[ast.stmt], name: str, timeline: _Timeline) -> list[_Life]:
    lives = []
    for run in _runs(body, name) or []:
        uses = [node for node in walk(*run) if isinstance(node, ast.Name) and node.id == name]
        start = timeline.starts[run[0]]
        lives.append(_Life(name, uses, start, max(start + 1, timeline.ends[run[-1]])))
    return lives


def _busiest(lives: list[_Life], timeline: _Timeline) -> list[_Life]:
    """The lives that do not overlap and have the most uses: weighted interval scheduling."""
    plans: list[tuple[float, int, list[_Life]]] = [(0.0, 0, [])]
    for life in sorted(lives, key=lambda each: each.end):
        gain, _, chosen = max((plan for plan in plans if plan[1] <= life.start), key=lambda p: p[0])
        gain += sum(timeline.weights[use] for use in life.uses)
        plans.append((gain, life.end, [*chosen, life]))
    return max(plans, key=lambda plan: plan[0])[2]


class _Move(ast.NodeTransformer):
    def __init__(self, lives: list[_Life], register: str, facts: Facts) -> None:
        self._types = {use: facts.types[life.name] for life in lives for use in life.uses}
        self._register = register

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node not in self._types:
            return node
        register = ast.Name(self._register, node.ctx)
        is_read_as_int = self._types[node] == "int" and isinstance(node.ctx, ast.Load)
        return ast.Call(ast.Name("int"), [register], []) if is_read_as_int else register

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        if self._types.get(node.targets[0]) == "int":  # type: ignore[call-overload]
            node.value = ast.Call(ast.Name("ptr32"), [node.value], [])
        return self.generic_visit(node)


def share_register(kernel: ast.FunctionDef, facts: Facts) -> None:
    """`kernel` must have no augmented assignment left."""
    arguments = kernel.args.args
    if len(arguments) < 2 or facts.types[arguments[1].arg] != "ptr32":
        return
    register = fresh_name(kernel, "register")
    # Each argument after the first becomes an ordinary local, which starts as a copy.
    # The register's own is copied first, before any other can take its place.
    for argument in reversed(arguments[1:]):
        local = argument.arg
        argument.arg = register if argument is arguments[1] else fresh_name(kernel, f"{local}_in")
        if local in names_in(*kernel.body):
            kernel.body[:0] = ast.parse(f"{local} = {argument.arg}").body

    unmovable = {arguments[0].arg}
    for node in walk(kernel):
        if isinstance(node, ast.For):
            unmovable.update(names_in(node.target))
        elif isinstance(node, ast.Assign) and len(node.targets) > 1:
            unmovable.update(names_in(*node.targets))
    timeline = _Timeline(kernel.body)
    lives = [
        life
        for name, kind in facts.types.items()
        if kind in ("int", "ptr32") and name not in unmovable and name in names_in(*kernel.body)
        for life in _lives(kernel.body, name, timeline)
    ]
    _Move(_busiest(lives, timeline), register, facts).visit(kernel)
