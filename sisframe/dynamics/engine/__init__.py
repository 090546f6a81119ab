"""The exact, tuned simulator of `Compartmental` models."""
