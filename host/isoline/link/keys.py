"""The Bluetooth keys that this user holds, one file for each board."""

import secrets
from pathlib import Path
from urllib.parse import quote

import platformdirs

from isoline.errors import InputError
from isoline.system.outputs import staged
from isoline_firmware.link.handshake import SIZE

PREFIX = "Isoline-"


def _path(name: str) -> Path:
    return platformdirs.user_config_path("isoline") / "keys" / quote(name, safe="")


def new_identity() -> dict[str, str]:
    return {"name": PREFIX + secrets.token_hex(2).upper(), "key": secrets.token_hex(SIZE)}


def keep(name: str, key: str) -> None:
    path = _path(name)
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with staged(path.parent) as folder:
        (folder / path.name).touch(0o600)
        (folder / path.name).write_text(key, "ascii")


def holds(name: str) -> bool:
    return _path(name).is_file()


def key_for(name: str) -> bytes:
    try:
        return bytes.fromhex(_path(name).read_text("ascii"))
    except (FileNotFoundError, ValueError) as error:
        raise InputError(
            f"ble:{name}: this computer has no key for that board; plug it in by USB and run "
            "`isoline standalone save --ble`"
        ) from error
