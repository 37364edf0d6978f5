from typing import Any

micropython: Any
ptr8: Any
ptr16: Any
ptr32: Any
uint: Any

def const(value: int) -> int: ...
