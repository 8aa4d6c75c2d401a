"""What stands behind a problem: formulas, or a function that can only be called."""
