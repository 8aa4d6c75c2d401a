"""What a run returns, and ways to pick from it, store it and show it."""
