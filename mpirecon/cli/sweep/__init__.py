"""`mpirecon sweep`: one run for each combination of some values, and one table of them all."""
