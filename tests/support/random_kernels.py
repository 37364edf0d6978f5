"""Seeded viper kernels that do nothing useful, full of the forms that the build must tell apart."""

import random

CONSTANTS = {"_TAPS": 0, "_LIMIT": 1000, "_WIDE": (1 << 30) - 1, "_BELOW": -5, "_FIRST": 20}
HEADER = "".join(f"{name} = const({value})\n" for name, value in CONSTANTS.items())
WORDS = 256  # in each array
EDGES = (0, 1, -1, 5, -5, 1000, -1000, 1001, -1001, 2**30 - 1, 2**30, -(2**30), 2**31 - 1, -(2**31))

_LOCALS = ("a", "b", "c", "register", "turns_1")  # two are names that the build would choose
_LIMITS = ("_LIMIT", "_WIDE", "_BELOW", "_LIMIT + 5", "_LIMIT >> 1", "0", "a", "7")


class _Writer:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice

    def rarely(self):
        return self.random.random() < 0.06

    def slot(self, in_taps):
        if in_taps and self.random.random() < 0.7:
            return f"state[_FIRST + {self.pick((0, 1, 3))} + 3 * tap]"
        index = self.pick((self.random.randint(1, 9), "1 + (a & 7)"))
        return f"{self.pick(('state', 'memory', 'row'))}[{index}]"

    def value(self, in_taps, depth=2):
        if not depth or self.random.random() < 0.3:
            return self.pick((*_LOCALS, self.slot(in_taps), self.slot(in_taps), "taps"))
        left, right = (self.value(in_taps, depth - 1) for _ in range(2))
        return self.pick(
            (
                f"({left} {self.pick('+-*&|^')} {right})",
                f"({left} {self.pick('+-*&|^')} {right})",
                f"({left} >> {self.random.randint(0, 31)})",
                f"({left} if {self.test(in_taps, 0)} else {right})",
            )
        )

    def test(self, in_taps, depth=1):
        value, other = self.value(in_taps, depth), self.value(in_taps, 0)
        limit = self.pick(_LIMITS)
        return self.pick(
            (
                f"{value} > {limit} or {value} < {'0 - a' if limit == 'a' else '-' + limit}",
                f"{value} > {limit} or {self.pick((value, other))} < {self.pick(_LIMITS)}",
                f"{value} {self.pick(('<', '>=', '==', '!=', '>'))} {self.pick(('0', '1', other))}",
                f"uint({value}) {self.pick(('<', '>='))} uint(0) or {other} < 0",
                f"{value} > {self.pick((3, 1042, 1043, '_WIDE - 5'))} or {value} < _BELOW + 1",
                f"{value} > 1000 or {value} < -1047",
                f"{value} != 0 and {other} >= 0",
            )
        )

    def statement(self, depth, in_taps, in_loop):
        kind = self.pick(("set",) * 4 + (("if", "taps", "times") if depth else ()))
        if in_loop and self.rarely():
            return [f"if {self.test(in_taps)}:", f"    {self.pick(('break', 'continue'))}"]
        if kind == "set":
            target = self.pick((self.pick(_LOCALS), self.slot(in_taps)))
            sign = self.pick(("=", "=", "+=", "-=", f"= {self.pick(_LOCALS)} ="))
            return [f"{target} {sign} {self.value(in_taps)}"]
        if kind == "if":
            lines = [f"if {self.test(in_taps)}:", *self.block(depth - 1, in_taps, in_loop)]
            if self.random.random() < 0.4:
                value = self.value(in_taps, 0)
                lines[0] = f"if {value} > {self.pick(_LIMITS)}:"
                lines += [f"elif {value} < {self.pick(('-_LIMIT', '_BELOW', '0', 'b'))}:"]
                lines += self.block(depth - 1, in_taps, in_loop)
        elif kind == "taps" and (not in_taps or self.rarely()):
            lines = ["for tap in range(taps):", *self.block(depth - 1, True, True)]
            if self.rarely():
                return [*lines, "a += tap"]
        else:
            lines = [f"for turn in range({self.value(in_taps, 1)} >> 30):"]
            lines += self.block(depth - 1, in_taps, True)
            lines += ["    row = ptr32(uint(row) + 0)", "    b += turn"][: 1 + self.rarely()]
        if self.random.random() < (0.4 if kind == "if" else 0.06):
            lines += ["else:", *self.block(depth - 1, in_taps, False)]
        return lines

    def block(self, depth, in_taps, in_loop, most=3):
        statements = range(self.random.randint(1, most))
        return [
            f"    {line}" for _ in statements for line in self.statement(depth, in_taps, in_loop)
        ]


def random_kernel(name, seed):
    writer = _Writer(seed)
    kept = [local for local in _LOCALS if writer.random.random() < 0.3]
    body = [
        "taps = state[_TAPS]",
        *(["taps -= 1"] if writer.rarely() else []),
        *(["count -= 1"] if writer.rarely() else []),
        *(f"{local} = state[{index + 1}]" for index, local in enumerate(_LOCALS)),
        "for _ in range(count):",
        *(f"    {local} = row[{at}]" for at, local in enumerate(_LOCALS) if local not in kept),
        *writer.block(2, False, True, most=7),
        *(f"    row[{at}] += {local}" for at, local in enumerate(_LOCALS) if writer.rarely()),
        "    row = ptr32(uint(row) + 44)",
        *(["else:", "    state[9] += 1"] if writer.rarely() else []),
    ]
    head = f"@micropython.viper\ndef {name}(state: ptr32, memory: ptr32, row: ptr32, count: int):\n"
    return head + "".join(f"    {line}\n" for line in body)
