"""The side of a proof that must be right: the ledger, the rules by which boxes shrink, and the designs' values."""
