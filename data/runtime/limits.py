"""The largest inputs that are taken. Past these, or past the memory available, input is refused before the work."""

from ..errors import InputError

FILE_BYTES = 4 * 10**9
PLACES = 10**7
PAIRS = 5 * 10**8
COLUMNS = 10**5

# The search holds costs in single precision, which ends near 3e38, and squares coordinates.
COORDINATE = 1e15
VALUE = 1e30
TOTAL_COST = 1e36


def require_at_most(count: int, limit: int, what: str) -> None:
    """Refuse a count above its limit. `what` is the plural of the thing counted."""
    if count > limit:
        raise InputError(f"too large: {count:,} {what}, and the limit is {limit:,}")
