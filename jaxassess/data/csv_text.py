"""Keeps text in a CSV file from being run as a formula when a spreadsheet opens it."""

_FORMULA_STARTS = ("=", "+", "-", "@")


def _risky(text: str) -> bool:
    # Text that already looks escaped is escaped again, or it could not be told from escaped text.
    bare = text.lstrip("'")
    return bare.startswith(("\t", "\r", "\n")) or bare.lstrip().startswith(_FORMULA_STARTS)


def escape(text: str) -> str:
    """`text`, with an apostrophe in front if a spreadsheet could take it for a formula. Not for numbers."""
    return f"'{text}" if _risky(text) else text


def unescape(text: str) -> str:
    """The inverse of `escape`."""
    return text[1:] if text.startswith("'") and _risky(text) else text
