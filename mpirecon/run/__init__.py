"""The run: step, watch, record, and keep the output folder in order."""
