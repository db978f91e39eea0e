"""Data and a moment function, checked once on entry."""
