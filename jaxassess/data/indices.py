"""What every reader does to index series: the rule for missing values, and names that tell them apart."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from jaxassess.data.places import cells
from jaxassess.data.stock import Index


def drop_non_positive(indices: Sequence[Index]) -> tuple[tuple[Index, ...], list[str]]:
    """The indices with zero and negative values made missing, and notes that list those cells by survey."""
    notes = []
    for survey in dict.fromkeys(index.survey for index in indices):
        series = [index for index in indices if index.survey == survey and index.use]
        if any((index.values <= 0).any() for index in series):
            years = np.unique(np.concatenate([index.years for index in series]))
            dropped = np.column_stack([index.at(years) <= 0 for index in series])
            where = cells(years, [index.age_label for index in series], dropped)
            notes.append(f'Dropped {dropped.sum()} of the values of "{survey}": {where}.')
    if notes:
        notes.insert(0, "Index values that are zero, negative or NA count as missing, and are left out of the fit.")
    return tuple(replace(index, values=np.where(index.values > 0, index.values, np.nan)) for index in indices), notes


def unused_name(name: str, taken: Iterable[str]) -> str:
    """`name`, or else the first of "name (2)", "name (3)" and so on that is not taken."""
    known, candidate, count = set(taken), name, 1
    while candidate in known:
        count += 1
        candidate = f"{name} ({count})"
    return candidate
