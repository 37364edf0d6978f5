"""The open line to a board: its greeting, and single requests."""

import json
from contextlib import ExitStack, suppress
from typing import Any, Self

from isoline.errors import BoardError, InputError
from isoline.keywords import names_keywords
from isoline.link.connection import Connection, RefusedError, SilentBoardError
from isoline.link.launch import EMULATED
from isoline.link.payloads import HELLO_PAYLOAD, pack_json
from isoline.link.port import is_ble, open_port
from isoline_firmware import errors
from isoline_firmware.link import messages
from isoline_firmware.version import KERNELS

_OPTIONS_WOULD_MEND = (errors.BAD_SETTINGS, errors.NO_ROOM, errors.TOO_SLOW, errors.NO_STAGE)
_PATIENCE_S = 5.0
_EMULATED_PATIENCE_S = 60.0  # an emulator on a busy computer can stall for long
_RADIO_PATIENCE_S = 120.0  # for its wearer to come back into range
_DESIGN_PATIENCE_S = 30.0  # for requests that design filters or go through storage
_SLOW_REQUESTS = (
    messages.CONFIGURE,
    messages.OPEN,
    messages.PREPARE,
    messages.SAVE,
    messages.LOGS,
    messages.DIGEST,
    messages.ERASE,
    messages.STAGE,
)
_BOOT_WAIT_S = 3.0
_RESTART_MAIN = b"\x03\x03\x02\x04"  # interrupt, leave the raw REPL, soft reset
_SERVE = b"\x03\x03\x02\rfrom isoline_firmware.startup import run as _serve; _serve()\r"


class Client:
    """`patience_s` is how long a request may go unanswered before the board counts as lost.

    With `beside_main`, a main.py of the user's own is stopped for the while, and then run again.
    """

    @names_keywords
    def __init__(
        self, port: str, patience_s: float | None = None, *, beside_main: bool = False
    ) -> None:
        self._beside_main = beside_main
        self.port = port
        self.info: dict[str, Any] = {}
        usual_s = _EMULATED_PATIENCE_S if port in EMULATED else _PATIENCE_S
        self._patience_s = patience_s or (_RADIO_PATIENCE_S if is_ble(port) else usual_s)
        self._design_patience_s = patience_s or max(self._patience_s, _DESIGN_PATIENCE_S)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self.connection = Connection(stack.enter_context(open_port(self.port)), self.port)
            self.info = self._greet(stack)
            if not is_ble(self.port):
                stack.callback(self._settle)
            self._close = stack.pop_all().close
        return self

    def __exit__(self, *_exception: object) -> None:
        self._close()

    def _greet(self, stack: ExitStack) -> dict[str, Any]:
        try:
            reply = self.connection.request(messages.HELLO, HELLO_PAYLOAD, _BOOT_WAIT_S)
        except SilentBoardError:
            if self._beside_main:
                self.connection.write(_SERVE)
                stack.callback(self._restart_main)
            else:  # a board left at its REPL runs main.py again
                self.connection.write(_RESTART_MAIN)
            try:
                reply = self.connection.request(messages.HELLO, HELLO_PAYLOAD, self._patience_s)
            except SilentBoardError as error:
                raise SilentBoardError(
                    f"{self.port}: no Isoline firmware answers; check the port, or run "
                    "`isoline flash`"
                ) from error
        info: dict[str, Any] = json.loads(reply)
        if info["kernels"] != KERNELS:
            raise BoardError(
                f"{self.port}: the firmware has kernel version {info['kernels']} and this host "
                f"{KERNELS}; run `isoline flash` again"
            )
        return info

    def _settle(self) -> None:
        with suppress(BoardError):  # the work is done, whatever has become of the board since
            self.connection.settle(self._patience_s)

    def _restart_main(self) -> None:
        with suppress(BoardError):  # it has been unplugged
            self.connection.write(_RESTART_MAIN)

    def request(self, kind: int, payload: bytes = b"") -> bytes:
        slow = kind in _SLOW_REQUESTS
        patience_s = self._design_patience_s if slow else self._patience_s
        return self.connection.request(kind, payload, patience_s, slow)

    def ask(self, kind: int, value: Any, remedy: str = "") -> Any:
        """A request in JSON that the board may turn down: as bad input, unless it is at fault."""
        try:
            reply = self._request_with_stages(kind, value)
        except RefusedError as error:
            if error.code not in _OPTIONS_WOULD_MEND:
                raise
            raise InputError(f"{error}{remedy}") from error
        return json.loads(reply) if reply else None

    def _request_with_stages(self, kind: int, value: Any) -> bytes:
        """A board that lacks the user's own stages is given them, and asked again."""
        try:
            return self.request(kind, pack_json(value))
        except RefusedError as error:
            if error.code != errors.NO_STAGE:
                raise
        from isoline.link.own_stages import install

        install(self.request, value.get("chain", value))
        return self.request(kind, pack_json(value))

    def status(self) -> dict[str, int]:
        """`heap` in use, bytes `allocated` since the last status or configure, frames `damaged`."""
        status: dict[str, int] = json.loads(self.request(messages.STATUS))
        return status
