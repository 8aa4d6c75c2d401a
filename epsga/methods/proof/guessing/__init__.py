"""The side of a proof that chooses: designs, cuts, and which rules to try. It can change the time, never the truth."""
