"""Users' files in; results, checkpoints and tapes out."""
