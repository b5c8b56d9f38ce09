"""The driver, its callbacks, and the output folder. It knows no part by name."""
