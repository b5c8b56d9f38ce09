"""What every part is made from: its keys, its registry, and its contract with the driver."""
