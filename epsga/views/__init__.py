"""Showing a result: plots, and HTML."""
