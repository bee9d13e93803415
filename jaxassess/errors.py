"""The error raised for anything that a user can put right."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral

MAX_SEED = 2**63 - 1


class InputError(ValueError):
    """Bad data or settings. The message says where, what, and what to do."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """A sentence that offers the nearest valid name, or else lists them all."""
    names = sorted(valid)
    by_lower = {candidate.lower(): candidate for candidate in names}
    close = get_close_matches(name.lower(), by_lower, n=1)
    if close:
        return f'Did you mean "{by_lower[close[0]]}"?'
    return f"Choose from: {', '.join(names)}." if names else "There are none."


def require_known(names: Iterable[str], valid: Iterable[str], what: str, where: str = "") -> None:
    """Refuse the first of `names` that is not among `valid`."""
    known = list(valid)
    for name in names:
        if name not in known:
            prefix = f"{where}: " if where else ""
            raise InputError(f'{prefix}unknown {what} "{name}". {suggest(str(name), known)}')


def require_count(what: str, value: object, least: int, most: int) -> None:
    """Refuse anything but a whole number within limits."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{what} must be a whole number from {least:,} to {most:,}, not {value!r}.")


def require_seed(seed: int) -> None:
    """Refuse what cannot seed the random numbers."""
    require_count("The seed", seed, 0, MAX_SEED)
