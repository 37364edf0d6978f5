"""The ULANN paper."""
