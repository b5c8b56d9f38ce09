"""What is seen of a flow (operators), and where that comes from (a twin's truth, or files)."""
