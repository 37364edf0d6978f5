"""How a host and a board show each other that they hold the same key, without sending it.

host: HELLO and a nonce     board: its own nonce     host: PROOF and its proof     board: its proof
"""

import hashlib

HELLO = b"H"
PROOF = b"P"
SIZE = 16  # bytes of a key, a nonce or a proof: with its tag, one packet at the least MTU
_BLOCK = 64


def _padded(key: bytes, pad: int) -> bytes:
    return bytes(byte ^ pad for byte in key) + bytes([pad]) * (_BLOCK - len(key))


def proof(key: bytes, speaker: bytes, nonces: bytes) -> bytes:
    """HMAC-SHA256, cut short. MicroPython has no hmac."""
    inner = hashlib.sha256(_padded(key, 0x36) + speaker + nonces).digest()
    return hashlib.sha256(_padded(key, 0x5C) + inner).digest()[:SIZE]
