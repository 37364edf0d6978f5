"""The requests that put a host's own samples through a chain. The server loads them when needed."""

import gc

from ..block import COLUMNS, new_block
from ..errors import BAD_REQUEST, refusal
from ..loading import design
from . import messages
from .codec import MAX_PAYLOAD
from .packing import SAMPLE_BYTES, unpack_rows

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..loading import Filters
    from .server import Server


def _state(filters: "Filters", first: int) -> bytes:
    """A reply's worth from word `first` on, of each call's state and then its memory."""
    for call in filters.calls:
        for words in call[1 : 2 if call[2] is filters.ring else 3]:
            if first < len(words):
                return bytes(memoryview(words)[first : first + MAX_PAYLOAD // 4])
            first -= len(words)
    return b""


def answer(server: "Server", kind: int) -> int:
    """Carry out CONFIGURE, BLOCK, TIME or STATE, and return the length of its reply."""
    if kind == messages.CONFIGURE:
        gc.collect()
        server.block = new_block(messages.MAX_ROWS)
        server.filters = built = design(
            "design.building", "build", server.device, server.get_json()
        )
        return server.put_json(built.facts)
    filters, block, request = server.filters, server.block, server.request
    if filters is None:
        raise refusal(BAD_REQUEST, "no chain is configured")
    if kind == messages.STATE:
        return server.reply.put(_state(filters, server.get_json()))
    row_bytes = SAMPLE_BYTES * filters.channels
    count = request.length // row_bytes
    if count * row_bytes != request.length:
        raise refusal(BAD_REQUEST, "a block holds whole rows")
    if not 0 < count <= messages.MAX_ROWS:
        raise refusal(BAD_REQUEST, "a block holds 1 to %d rows" % messages.MAX_ROWS)
    most, first = len(block) // COLUMNS, 0  # a live stream's block is shorter than a request
    if kind == messages.TIME:
        if count > most:
            raise refusal(BAD_REQUEST, "this stream can time %d rows at most" % most)
        unpack_rows(request.payload, block, count, filters.channels, 0)
        return server.put_json(filters.time(server.device, block, count))
    while first < count:
        part = min(most, count - first)
        unpack_rows(request.payload, block, part, filters.channels, first * row_bytes)
        filters.process(block, part)
        length = server.put_clean(0, count, first, part)
        first += part
    return length
