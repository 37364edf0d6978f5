"""Cycles, time and memory."""
