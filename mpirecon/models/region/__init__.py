"""Open regions: a piece of the world in real units, set in a periodic box with a margin."""
