"""Turning designs into values: here, in worker processes or on a cluster, with failures and memory."""
