"""Figures, drawn by one process from the files that a run has written."""
