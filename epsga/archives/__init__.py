"""Archives: what to keep of a stream of objective vectors. They know nothing of any search."""
