"""Rigorous bounds on formulas over boxes."""
