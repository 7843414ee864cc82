"""Sizes past which a request is refused at once. docs/limits.md lists them for users."""

MAX_STAGES = 200
MAX_STEPS = 10**8
DEFAULT_MAX_STEPS = 10**6
MAX_STORED_NUMBERS = 10**9
MAX_DIGITS = 10_000
MAX_TAPE_LENGTH = 200_000
MAX_TEXT_LENGTH = 50_000
MAX_TEXT_NESTING = 40
MAX_TYPED_DIGITS = 4_000
