"""The largest inputs that are read. Each is checked before anything of that size is built."""

from jaxassess.errors import InputError

MAX_FILE_BYTES = 10_000_000
MAX_UNPACKED_BYTES = 30_000_000  # a workbook is a zip archive
MAX_FILES = 1000
MAX_ROWS = 200_000
MAX_COLUMNS = 2000
MAX_CELLS = 1_000_000
MAX_YEARS = 1000
MAX_YEAR = 9999
MAX_AGE = 200
MAX_INDICES = 1000
MAX_FLEETS = 100
MAX_BINS = 1000


def require_at_most(count: float, limit: int, what: str, where: str) -> None:
    """Refuse a size above its limit."""
    if count > limit:
        raise InputError(
            f"{where}: {count:,} {what} is above the limit of {limit:,}. Check that this is what you meant."
        )


def require_years(first: int, last: int, where: str) -> None:
    """Refuse a span of years that runs backwards or is beyond the limits."""
    require_at_most(last - first + 1, MAX_YEARS, "years", where)
    if not 0 <= first <= last <= MAX_YEAR:
        raise InputError(f"{where}: years {first} to {last} must rise, and lie between 0 and {MAX_YEAR}.")


def require_ages(first: int, last: int, where: str) -> None:
    """Refuse a span of ages that runs backwards or is beyond the limits."""
    if not 0 <= first <= last <= MAX_AGE:
        raise InputError(f"{where}: ages {first} to {last} must rise, and lie between 0 and the limit of {MAX_AGE}.")
