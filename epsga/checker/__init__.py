"""Confirms a certificate, with no code of the search or of its bounds. docs/certificates.md gives the argument.

Read in this order: reading, intervals, operations, algebra, statement, boxes, duals, parts, verifying.
`wording` only prints, and `transcript` only copies a problem's formulas.
"""
