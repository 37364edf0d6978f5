"""The machine: pins, clock, samplers and front-ends."""
