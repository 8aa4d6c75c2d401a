"""The parts of the interactive report: its data, markup, style and scripts."""
