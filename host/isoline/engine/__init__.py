"""The twin, and the one Cleaner that every path uses."""
