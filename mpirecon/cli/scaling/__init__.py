"""`mpirecon scaling`: how the time of a step changes with the number of ranks."""
