"""Cuts a stream of pieces into strips of one length."""

from isoline.engine.stream import LATEST_BEAT_S, Cleaned


class Cutter:
    """A strip is held back until every beat in it can have been reported."""

    def __init__(self, fs: float, size: int) -> None:
        self._size = size
        self._held_back = round(LATEST_BEAT_S * fs)
        self._waiting: list[Cleaned] = []
        self._count = 0

    def add(self, piece: Cleaned) -> list[Cleaned]:
        self._waiting.append(piece)
        self._count += len(piece)
        return self._take((self._count - self._held_back) // self._size * self._size)

    def finish(self) -> list[Cleaned]:
        return self._take(self._count)

    def _take(self, count: int) -> list[Cleaned]:
        if count <= 0:
            return []
        joined = Cleaned.join(self._waiting)
        end = joined.start + count
        self._waiting, self._count = [joined.between(end)], self._count - count
        starts = range(joined.start, end, self._size)
        return [joined.between(start, min(start + self._size, end)) for start in starts]
