"""Times: their units and calendars, their repair, and their order across restarts and files."""
