"""From a case file to the objects that a run steps: read, validate, complete, build."""
