"""Methods: each proposes points and says what it can guarantee so far."""
