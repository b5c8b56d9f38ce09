"""Readings of sensors and pixels: what they are, and how users' files become them."""
