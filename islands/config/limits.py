"""The sizes past which input is refused, before anything is allocated for it."""

MAX_FILE_BYTES = 16_000_000
MAX_DIMENSION = 100_000
MAX_NUMBERS = 500_000_000
"""Members times variables, summed over the islands."""
INTEGER_END = 2**63
"""Whole numbers are sent and stored in 64 bits."""
