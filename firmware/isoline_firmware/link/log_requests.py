"""The requests with which a host lists, reads, checks and erases logs."""

import hashlib

from ..errors import BAD_REQUEST, refusal
from ..viper import const
from . import messages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .server import Server

_LISTED = const(24)  # as many as always fit a reply


def answer(server: "Server", kind: int) -> int:
    """Carry out a request from LOGS to ERASE, and return the length of its reply."""
    store, request = server.device.log_store(), server.get_json()
    if kind == messages.LOGS:
        later = sorted(each for each in store.sizes().items() if each[0] > request["after"])
        return server.put_json({"logs": later[:_LISTED], "free": store.free()})
    number, payload = request["log"], server.reply.payload
    if kind == messages.ERASE:
        if store.sizes().get(number) != request["size"]:
            raise refusal(BAD_REQUEST, "there is no log %s of that size: fetch again" % number)
        store.erase(number)
        return 0
    with store.read(number) as file:
        file.seek(request["at"])
        if kind == messages.FETCH:
            return file.readinto(payload)
        digest, left = hashlib.sha256(), min(request["bytes"], messages.MAX_DIGESTED)
        while left > 0 and (count := file.readinto(payload[:left])):
            digest.update(payload[:count])
            left -= count
    return server.reply.put(digest.digest())
