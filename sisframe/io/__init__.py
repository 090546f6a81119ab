"""Network files and results."""
