"""From "nothing works" to the cause: each link between the port and the heart, in order."""
