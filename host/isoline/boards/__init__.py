"""What each board is: its profile and its wiring."""
