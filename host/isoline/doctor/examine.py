"""The port, MicroPython, the firmware and the front-end, as far as they answer."""

from collections.abc import Iterator
from contextlib import ExitStack

from isoline.boards.profiles import bundled_profiles
from isoline.doctor import lead
from isoline.doctor.finding import Finding, from_error
from isoline.errors import BoardError, InputError, IsolineError
from isoline.flashing import self_test
from isoline.flashing.interpreter import Interpreter
from isoline.flashing.ports import find_board, install_advice, profiles_on
from isoline.flashing.repl import open_repl
from isoline.link.board import Board
from isoline.link.connection import SilentBoardError

CHECKS = (
    *("port", "micropython", "firmware", "self-test", "front-end"),
    *("rate", "jitter", "lead-off", "rails", "hum", "quality"),
)


def _without_firmware(port: str) -> Iterator[Finding]:
    advice = install_advice(profiles_on(port, bundled_profiles()))
    try:
        with open_repl(port) as repl:
            python = Interpreter.read(repl)
            repl.restart()
    except IsolineError:
        cause = "no prompt answers: it has no MicroPython, or a program ignores Ctrl-C"
        yield Finding("micropython", "failed", cause, advice)
        return
    if objection := python.objection():
        yield Finding("micropython", "failed", objection, advice)
        return
    yield Finding("micropython", "ok", f"{python.release} on {python.machine}")
    yield Finding("firmware", "failed", "main.py does not start Isoline", "run `isoline flash`")


def _running(board: Board, rate: float | None, seconds: float) -> Iterator[Finding]:
    info = board.info
    yield Finding("micropython", "ok", f"{info['micropython'] or 'none'} on {info['machine']}")
    versions = f"{info['firmware']}, kernels {info['kernels']}, profile {info['profile']}"
    yield Finding("firmware", "ok", versions)
    check = "self-test"
    try:
        yield Finding(check, "ok", f"{self_test.check_board(board)} samples equal the twin's")
        check = "front-end"
        with board.live(rate) as live:
            heard = lead.listen(live, seconds)
    except IsolineError as error:
        yield from_error(check, error)
        return
    yield Finding(check, "ok", f"{info['front_end']} gives samples")
    yield from lead.judge(heard)


def examine(
    port: str | None = None, rate: float | None = None, seconds: float = 10
) -> Iterator[Finding]:
    """Findings in the order of CHECKS, up to one that the rest depend on and that fails.

    It changes nothing on the board. With no `port`, it takes the one board that is plugged in.
    """
    with ExitStack() as stack:
        try:
            name = port or find_board(bundled_profiles())
            board = stack.enter_context(Board(name))
        except InputError as error:
            yield from_error("port", error)
            return
        except BoardError as error:
            yield Finding("port", "ok", f"{name} opens")
            silent = isinstance(error, SilentBoardError)
            yield from _without_firmware(name) if silent else [from_error("firmware", error)]
            return
        yield Finding("port", "ok", f"{name} opens")
        yield from _running(board, rate, seconds)
