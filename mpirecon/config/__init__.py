"""From a case file to the objects that a run steps. It knows no part by name."""
