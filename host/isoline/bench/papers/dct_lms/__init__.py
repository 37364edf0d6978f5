"""The DCT-LMS paper."""
