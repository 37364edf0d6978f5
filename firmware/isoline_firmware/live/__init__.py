"""A front-end's samples through a chain, for a host or standalone."""
