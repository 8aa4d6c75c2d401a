"""Confirms a certificate, with no code of the search or of its bounds. docs/certificates.md gives the argument.

Start with `verifying`, `parts` and `boxes`; that page says what each module must get right.
"""
