"""Methods for functions of which nothing is known but their values."""
