"""Checkpoints: the store of one problem's evaluations, and how a call resumes from it."""
