"""Text in any encoding read from files, and files written atomically."""
