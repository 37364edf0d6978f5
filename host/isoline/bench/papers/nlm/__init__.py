"""The non-local means paper."""
