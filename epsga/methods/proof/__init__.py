"""`Certified`, and the engine that it shares with `audit`."""
