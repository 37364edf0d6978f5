"""Results in words."""

import pytest

from isoline.report.wording import rate_text


@pytest.mark.parametrize(
    ("clock", "when"), [(None, "27:30"), ("2024-03-01T23:45:00", "00:12:30 (after 27:30)")]
)
def test_a_time_by_the_clock_can_be_found_on_the_paper(clock, when):
    period = {"clock": clock, "start_s": 0, "lowest_bpm": 49.2, "lowest_at_s": 1650}
    assert rate_text(period, "lowest") == f"49 bpm at {when}"
