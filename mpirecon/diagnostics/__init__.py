"""What is measured of an estimate, and the warnings that follow."""
