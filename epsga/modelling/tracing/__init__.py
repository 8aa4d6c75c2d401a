"""Reading the arithmetic of a Python function by calling it with symbolic values."""
