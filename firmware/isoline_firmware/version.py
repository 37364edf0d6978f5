"""What a host and a board must agree on."""

__version__ = "0.1.0"

PROTOCOL = 1  # the frames of docs/protocol.md
KERNELS = 2  # raised whenever any kernel's samples change
