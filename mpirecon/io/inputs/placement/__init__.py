"""Putting stored values where their coordinates say: in a periodic box, or at any points."""
