"""The CSLMS paper."""
