"""What the fit needs in an open region: its plumes, the background, and the wind's error."""
