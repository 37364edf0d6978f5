"""The virtual board's files, which last as long as it runs."""

from io import BytesIO
from typing import Any

_LOG_BYTES = 1_000_000  # about what a Pico has


class MemoryStorage(dict[str, Any]):
    load = dict.get
    store = dict.__setitem__


class _KeptFile(BytesIO):
    def close(self) -> None:
        """Its bytes outlast its writer."""


class MemoryLogs:
    """Stands in for the firmware's LogStore."""

    def __init__(self) -> None:
        self._files: list[BytesIO] = []

    def sizes(self) -> dict[int, int]:
        return {number: file.tell() for number, file in enumerate(self._files, 1) if file.tell()}

    def free(self) -> int:
        return _LOG_BYTES - sum(self.sizes().values())

    def create(self) -> BytesIO:
        self._files.append(_KeptFile())
        return self._files[-1]

    def read(self, number: int) -> BytesIO:
        return BytesIO(self._files[number - 1].getvalue())

    def erase(self, number: int) -> None:
        self._files[number - 1] = BytesIO()
