"""A verdict on a fit, which any layer may give."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """One check: its stable `name`, whether it `passed`, and a `message` that says what to do if not."""

    name: str
    passed: bool
    message: str

    def __str__(self) -> str:
        return f"{'ok' if self.passed else 'WARNING'}: {self.message}"


def listing(names: list[str], most: int = 8) -> str:
    """Names joined for a sentence, cut short if they are many."""
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
