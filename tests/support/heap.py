"""Assertions on a board's heap. The virtual board has none, and reports 0."""


def assert_streams_without_allocating(board, limit):
    """Nothing was allocated since CONFIGURE or the last STATUS, and `limit` bytes suffice."""
    status = board.status()
    assert status["allocated"] == 0, "allocated while streaming"
    assert 0 < status["heap"] <= limit
