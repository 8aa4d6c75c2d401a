"""Formulas as a tape of operations: their values, gradients and domains."""
