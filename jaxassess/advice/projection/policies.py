"""Harvest policies: F or a quota for each year, and the text that states them."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxassess.errors import InputError, require_known

KINDS = ("f", "quota", "catch")  # a quota is of landings; a catch, of landings and discards
EXAMPLE = 'Write it like "f=0.2", "quota=500" or "Plan A: quota=500, 400, f=0.75*last".'


class Policy(NamedTuple):
    """kinds: one of KINDS for each year. values: [year, fleet]."""

    name: str
    kinds: tuple[str, ...]
    values: np.ndarray

    def changed(self, name: str, years: Sequence[int], kind: str, values: np.ndarray | float) -> "Policy":
        """A copy with another harvest in `years`, which count from 0."""
        table = self.values.copy()
        table[list(years)] = values
        return Policy(name, tuple(kind if i in years else own for i, own in enumerate(self.kinds)), table)


def _amount(text: str, kind: str, last: Callable[[str], float], where: str) -> float:
    relative = text.endswith("last")
    try:
        value = float((text.removesuffix("last").strip().removesuffix("*") or "1") if relative else text)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise InputError(f'{where}: "{text}" is not a number of 0 or more. {EXAMPLE}')
    return value * last(kind) if relative else value


def parse_policy(text: str, years: int, fleets: int, last: Callable[[str], float]) -> Policy:
    """`[NAME:] KIND=VALUE, [KIND=]VALUE, ...`: a step a year, and the last for all the years that remain.

    last: gives the assessment's last value of a kind. The values of several fleets are set apart by slashes.
    """
    if not isinstance(text, str):
        raise InputError(f"A policy is text, not {text!r}. {EXAMPLE}")
    name, _, steps = text.rpartition(":")
    where, kind, kinds, values = f'Policy "{text}"', "", [], []
    for step in steps.lower().split(","):
        stated, _, amounts = (part.strip() for part in step.rpartition("="))
        kind = stated or kind
        if not kind:
            raise InputError(f"{where}: does not say whether it is F or a quota. {EXAMPLE}")
        require_known([kind], KINDS, "kind of harvest", where)
        if not stated and step[:1].isdigit() and (kind == "f" or len(amounts) == 3) and amounts.isdigit():
            raise InputError(
                f'{where}: ",{amounts}" could be part of a number. Write numbers without commas, '
                "and put a space after a comma between years."
            )
        row = [_amount(amount.strip(), kind, last, where) for amount in amounts.split("/")]
        if len(row) != fleets and row != [0]:
            raise InputError(f"{where}: needs one value for each fleet ({fleets}), set apart by slashes.")
        kinds.append(kind)
        values.append(np.broadcast_to(row, fleets))
    if len(kinds) > years:
        raise InputError(f"{where}: has {len(kinds)} steps, but only {years} years are projected.")
    chosen = np.minimum(np.arange(years), len(kinds) - 1)
    return Policy(name.strip() or steps.strip(), tuple(kinds[i] for i in chosen), np.array(values)[chosen])
