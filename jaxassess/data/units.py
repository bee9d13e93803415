"""Units of numbers, weights and biomass, from titles and from the catches themselves."""

import math
import re
from dataclasses import replace

from jaxassess.data.review import catch_over_products
from jaxassess.data.stock import Stock, Units

# Each unit as a power of 1000: of fish, and of kilograms.
_NUMBERS = {"fish": 0, "thousands": 1, "millions": 2, "billions": 3}
_MASSES = {"g": -1, "kg": 0, "t": 1, "kt": 2, "Mt": 3}
_SPELLINGS = {
    "thousands": r"thousands?|['\u2019]000s?|1?000['\u2019]?s|10\^3|x ?1000",
    "millions": r"millions?|10\^6",
    "billions": r"billions?|10\^9",
    "g": r"gram(me)?s?|(?<=\()g(?=\))|(?<=: )g|(?<=in )g",
    "kg": r"kgs?|kilo(gram(me)?)?s?",
    "t": r"tonnes?|(?<=\()m?t(?=\))|(?<=: )t",
    "kt": r"kt|kilotonnes?",
}
_AGREEMENT = 1.5  # how far from a power of 1000 landings / sum of products may lie and still point to it


def _named(title: str) -> list[str]:
    return [unit for unit, words in _SPELLINGS.items() if re.search(rf"(?<![\w])({words})(?!\w)", title.lower())]


def _only(found: list[str], units: dict[str, int]) -> str:
    return found[0] if len(found) == 1 and found[0] in units else ""


def _unit(power: int, units: dict[str, int]) -> str:
    return next((name for name, own in units.items() if own == power), "")


def product_unit(numbers: str, weight: str) -> str:
    """The unit of numbers x weight, or "" if either is not known."""
    return _unit(_NUMBERS[numbers] + _MASSES[weight], _MASSES) if numbers in _NUMBERS and weight in _MASSES else ""


def with_units(stock: Stock, titles: dict[str, str]) -> Stock:
    """The stock with the units that its tables' `titles` state, or failing that, that its landings imply."""
    named = {table: _named(title) for table, title in titles.items()}
    numbers = _only(named["catch_at_age"], _NUMBERS)
    weights = sorted({*named.get("catch_weight", []), *named.get("stock_weight", [])})
    if len(weights) > 1:
        note = f"The titles of the weight tables name different units ({', '.join(weights)}). Nothing was converted."
        return replace(stock, units=Units(numbers), notes=(*stock.notes, note))
    weight = _only(weights, _MASSES)
    biomass = product_unit(numbers, weight)
    landed = _only(named.get("catch") or ["t"], _MASSES)
    ratio = catch_over_products(stock)
    if biomass or not landed or not ratio or not math.isfinite(ratio):
        return replace(stock, units=Units(numbers, weight, biomass))
    power = round(math.log(ratio, 1000))
    biomass = _unit(_MASSES[landed] + power, _MASSES)
    if not biomass or not 1 / _AGREEMENT < ratio / 1000.0**power < _AGREEMENT:
        return replace(stock, units=Units(numbers, weight))
    if weight:
        numbers = _unit(_MASSES[biomass] - _MASSES[weight], _NUMBERS)
    elif numbers:
        weight = _unit(_MASSES[biomass] - _NUMBERS[numbers], _MASSES)
    note = (
        f"Biomass is taken to be in {biomass}: the landings ({landed}{'' if named.get('catch') else ', as is usual'}) "
        f"are {ratio:.3g} times catch numbers x catch weights."
    )
    return replace(stock, units=Units(numbers, weight, biomass), notes=(*stock.notes, note))
