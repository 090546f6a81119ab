"""The master equation of small networks and of stars."""
