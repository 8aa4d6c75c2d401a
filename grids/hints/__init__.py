"""Points, cuts and multipliers, found in plain floats. Nothing here is trusted; `grids.bounds` makes bounds of them."""
