"""Files on this computer: what ships, what is cached, and output that appears whole."""
