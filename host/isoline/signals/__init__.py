"""Noise, example ECGs and data sets."""
