"""Plays a record to a board, and checks the answer."""
