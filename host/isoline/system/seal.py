"""Tells what this user's Isoline wrote from what anyone else did."""

import hmac
import secrets
from contextlib import suppress
from functools import cache

from platformdirs import user_data_path


@cache
def _key() -> bytes:
    path, key = user_data_path("isoline") / "seal", secrets.token_bytes(32)
    with suppress(OSError):  # with nowhere to keep it, the key lasts as long as this process
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch(0o600)
            path.write_bytes(key)
        key = path.read_bytes() or key
    return key


def seal(content: bytes) -> str:
    return hmac.new(_key(), content, "sha256").hexdigest()
