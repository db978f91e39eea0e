"""Showing results in a chapter: tables, figures and numbers in the prose."""
