"""Figures drawn from a cleaned signal."""
