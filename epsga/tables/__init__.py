"""Reading and filtering other people's tables."""
