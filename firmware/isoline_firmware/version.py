"""What a host and a board must agree on."""

__version__ = "0.1.0"

PROTOCOL = 2  # the newest of docs/protocol.md; a board also answers the older ones
KERNELS = 2  # raised whenever any kernel's samples change
