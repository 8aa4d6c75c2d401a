"""The same formulas, written so that their bounds are sharper. A slip here would make a false proof."""
