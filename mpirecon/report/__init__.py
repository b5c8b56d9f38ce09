"""What users see on the screen."""
