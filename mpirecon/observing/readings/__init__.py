"""Sensors and pixels: the operator H, and the sources of readings."""
