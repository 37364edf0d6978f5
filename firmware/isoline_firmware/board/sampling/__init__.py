"""Samplers. Hardware paces each one into a ring, whatever the link and the filters are doing."""
