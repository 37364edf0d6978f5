"""Shortens the machine code that viper emits for a Cortex-M0, which a board must hold in RAM.

Viper pads every jump to the longest, makes a bool of each comparison before testing it, and moves
values to and fro between its registers and the stack. No load or store of the program's own is
added, dropped or reordered. A function with any form that `thumb` does not know is left as it is.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import count, pairwise, product

from isoline.toolchain import thumb
from isoline.toolchain.thumb import ALWAYS, EQUAL, SLOT, UNEQUAL, Code, Instruction

_COMMUTATIVE = ("add", "and", "eor", "orr", "mul")
_LEAST_NUMBER = {"add": 0, "sub": 0, "cmp": 0, "lsl": 0, "lsr": 1, "asr": 1}  # there, 0 means 32
_SET_FLAGS = (*_COMMUTATIVE, "sub", "lsl", "lsr", "asr", "neg", "mvn", "set")
_PURE = (*_SET_FLAGS, "mov", "wide")
_SCRATCH = (0, 1, 2, 3)  # the registers that a call may change
_PUSH, _POP = 0xB4, 0xBC
_SAVE_ALL, _RESTORE_ALL = 0xB5FE, 0xBDFE  # r1 to r7, and the return address


def _jump(target: int, condition: int = ALWAYS) -> Instruction:
    return Instruction("branch", number=condition, target=target)


def _is_jump(each: Instruction) -> bool:
    return each.name == "branch" and each.number == ALWAYS


def _tests_zero(each: Instruction, branch: Instruction, place: int | None) -> bool:
    is_test = (each.name, each.sources, each.number) == ("cmp", (place,), 0)
    return is_test and branch.name == "branch" and branch.number in (EQUAL, UNEQUAL)


def _is_conditional(each: Instruction) -> bool:
    return each.name == "branch" and each.number != ALWAYS


def _targets(code: Code) -> set[int]:
    return {each.target for each in code.values() if each.name == "branch"}


def _check(code: Code) -> None:
    """The premises: every register is saved, flags live only from a `cmp` to its branch, and the
    frame is not used while something is pushed."""
    returns = {each.number for each in code.values() if each.name == "return"}
    if code[0].number != _SAVE_ALL or returns != {_RESTORE_ALL}:
        raise thumb.UnknownCodeError("its frame")
    targets, pushed = _targets(_resolved(code)), 0
    for before, (at, each) in zip(code.values(), list(code.items())[1:], strict=False):
        if each.name == "fixed":
            pushed += {_PUSH: len(each.sources), _POP: -1}.get(each.number >> 8, 0)
        flags_live_longer = _is_conditional(each) and (before.name != "cmp" or at in targets)
        if flags_live_longer or (pushed and max(each.result or 0, 0, *each.sources) >= SLOT):
            raise thumb.UnknownCodeError(f"at {at}")


def _resolved(code: Code) -> Code:
    """In order, with each branch aimed at an instruction that is not itself a jump."""
    addresses = sorted(code)

    def end_of(target: int) -> int:
        for _ in addresses:  # a loop of jumps has no end
            target = addresses[bisect_left(addresses, target)]
            if not _is_jump(code[target]):
                break
            target = code[target].target
        return target

    listed = ((at, code[at]) for at in addresses)
    return {
        at: e._replace(target=end_of(e.target)) if e.name == "branch" else e for at, e in listed
    }


def _skip_known_tests(code: Code) -> Code:
    """Where a register is set to a number and then tested for zero, go straight to the outcome."""
    following = dict(pairwise(code))
    added = {}
    for at, each in code.items():
        if each.name == "set":
            after = code[following[at]]
            test = after.target if _is_jump(after) else following[at]
            branch = code[following.get(test, test)]
            if _tests_zero(code[test], branch, each.result):
                taken = (branch.number == EQUAL) == (each.number == 0)
                added[at + 1] = _jump(branch.target if taken else following[following[test]])
    return _resolved(code | added)


def _straighten(code: Code) -> Code:
    """Drop what cannot be reached, jumps to the next instruction, and branches around a jump."""
    code = _resolved(code)
    targets, following = _targets(code), dict(pairwise([*code, -1]))
    kept, reached, merged = {}, True, None
    for at, each in code.items():
        reached, after = reached or at in targets, following[at]
        if not reached or at == merged or each == _jump(after):
            continue
        is_around = _is_conditional(each) and each.target == following[after]
        if is_around and after not in targets and _is_jump(code[after]):
            each, merged = _jump(code[after].target, each.number ^ 1), after
        kept[at], reached = each, each.falls_through
    return _resolved(kept)


def _has(places: int, place: int | None) -> bool:
    return place is not None and bool(places >> place & 1)


def _is_wasted(each: Instruction, needed: int) -> bool:
    return each.name in _PURE and not _has(needed, each.result)


def _needed_after(code: Code) -> dict[int, int]:
    """For each instruction, a bit for each place that may later be read before it is written."""
    before, after, earlier = dict.fromkeys(code, 0), {}, None
    while before != earlier:
        earlier, needed = dict(before), 0
        for at, each in reversed(code.items()):
            needed = needed if each.falls_through else 0
            after[at] = needed = needed | (before[each.target] if each.name == "branch" else 0)
            if not _is_wasted(each, needed):
                needed &= ~(0 if each.result is None else 1 << each.result)
                for place in each.sources:
                    needed |= 1 << place
            before[at] = needed
    return after


def _drop_unused(code: Code) -> Code:
    needed = _needed_after(code)
    return _resolved({at: each for at, each in code.items() if not _is_wasted(each, needed[at])})


def _equivalents(each: Instruction, held: dict[int, int]) -> Iterator[Instruction]:
    """Ways to give the same result, from a number or the registers that have held it longest."""
    registers = [place for place in held if place < SLOT]
    options = ([r for r in registers if held[r] == held[at]] + [at] for at in each.sources)
    orders = list(product(*options))
    orders += [order[::-1] for order in orders if each.name in _COMMUTATIVE]
    if each.name in _LEAST_NUMBER and len(each.sources) == 2:
        for first, second in orders:
            if held[second] >= _LEAST_NUMBER[each.name]:
                yield each._replace(sources=(first,), number=held[second])
    yield from (each._replace(sources=order) for order in orders)


def _shortcut_moves(code: Code) -> Code:
    """Along straight code, read each value where it first was, and write it where it is going.

    `held` says which places are equal. A value is a small number itself, or else a negative tag.
    """
    needed, targets, tags = _needed_after(code), _targets(code), count(-1, -1)
    following = dict(pairwise(code))
    held: dict[int, int] = {}
    shorter: Code = {}
    merged = None
    for at, each in code.items():
        if at == merged:
            continue
        held = {} if at in targets else held
        held |= {source: next(tags) for source in each.sources if source not in held}
        if thumb.encode(each) is not None:
            results, after = [each.result], following[at]
            moves_on = code[after].name == "mov" and code[after].sources == (each.result,)
            if moves_on and after not in targets and not _has(needed[after], each.result):
                results.insert(0, code[after].result)
            ways = (way._replace(result=r) for r in results for way in _equivalents(each, held))
            best = next(way for way in ways if thumb.encode(way) is not None)
            merged, each = after if best.result != each.result else None, best
        if each.result is not None:
            value = held[each.sources[0]] if each.name == "mov" else next(tags)
            value = each.number if each.name == "set" else value
            if held.get(each.result) == value:
                continue
            held.pop(each.result, None)  # so that it counts as the newest
            held[each.result] = value
        held = {} if each.name == "call" else held
        shorter[at] = each
    return shorter


def _use_spare_registers(code: Code) -> Code:
    """Move each word of the frame, the busiest first, to a register that is free all its life."""
    needed = _needed_after(code)
    clashes: dict[int | None, int] = defaultdict(int)  # what is needed where each place is written
    for at, each in code.items():
        for place in _SCRATCH if each.name == "call" else (each.result,):
            clashes[place] |= needed[at]
    uses = Counter(place or 0 for each in code.values() for place in (each.result, *each.sources))
    tenants = {register: [register] for register in range(SLOT)}
    homes: dict[int | None, int] = {}
    for slot in (place for place, _ in uses.most_common() if place >= SLOT):
        for register, others in tenants.items():
            if not any(_has(clashes[slot], o) or _has(clashes[o], slot) for o in others):
                others.append(slot)
                homes[slot] = register
                break
    return {
        at: each._replace(
            result=homes.get(each.result, each.result),
            sources=tuple(homes.get(place, place) for place in each.sources),
        )
        for at, each in code.items()
    }


def _reuse_flags(code: Code) -> Code:
    """Arithmetic has already said whether its result is zero. This ends `_check`'s premise."""
    targets, listed = _targets(code), list(code.items())
    spare = {
        at
        for (_, before), (at, each), (_, after) in zip(listed, listed[1:], listed[2:], strict=False)
        if before.name in _SET_FLAGS
        and _tests_zero(each, after, before.result)
        and at not in targets
    }
    return {at: each for at, each in listed if at not in spare}


def _simplified(code: Code) -> Code:
    length = 0
    while length != len(code):
        length = len(code)
        code = _drop_unused(_resolved(_shortcut_moves(_straighten(code))))
    return code


def tightened(binary: bytes) -> bytes:
    """A viper function for armv6m that does the same as this one."""
    try:
        code = thumb.read(binary)
        _check(code)
    except thumb.UnknownCodeError:
        return binary
    code = _simplified(_drop_unused(_skip_known_tests(_resolved(code))))
    return thumb.write(_reuse_flags(_simplified(_use_spare_registers(code))))
