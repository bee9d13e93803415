"""The speed targets, worked out from the benchmark's figures."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

Figures = Mapping[str, Any]


def _tmb_seconds(adapt: Figures) -> float:
    """To compile, fit, peel and do 1,000 refits."""
    return adapt["tmb_compile_s"] + adapt["tmb_fit_and_peels_s"] + adapt["tmb_plain_ms"]


def _ratio(part: str, top: str, bottom: str) -> Callable[[Figures], float]:
    return lambda found: found[part][top] / found[part][bottom]


AT_LEAST: dict[str, tuple[float, Callable[[Figures], float]]] = {
    "Catch-at-age, times nlminb": (100, lambda found: found["catch_at_age"]["times_plain"]),
    "Catch-at-age, times whitened TMB": (10, lambda found: found["catch_at_age"]["times_whitened"]),
    "Length-based, times nlminb": (50, lambda found: found["length_based"]["times_plain"]),
    "ADAPT, times nlminb": (10, lambda found: found["adapt"]["times_plain"]),
    "Gain from a second core": (1.7, lambda found: found["second_core"]["gain"]),
}
AT_MOST: dict[str, tuple[float, Callable[[Figures], float]]] = {
    "First run over TMB": (1 / 3, lambda found: found["commands"]["cold_seconds"] / _tmb_seconds(found["adapt"])),
    "Second run over first": (1 / 2, _ratio("commands", "again_seconds", "cold_seconds")),
    "Ten times the replicates, time": (11, _ratio("commands", "ten_thousand_seconds", "again_seconds")),
    "Ten times the replicates, memory": (1.5, _ratio("commands", "ten_thousand_peak_mb", "again_peak_mb")),
    "10,000 replicates, MB": (1000, lambda found: found["commands"]["ten_thousand_peak_mb"]),
    "Ten times the years, a gradient": (12, _ratio("gradient_us", "400x12", "40x12")),
}


def rows(found: Figures) -> list[dict[str, Any]]:
    """A row for each target whose parts were run."""
    table = []
    for words, sign, own in (("at least", 1, AT_LEAST), ("at most", -1, AT_MOST)):
        for measure, (limit, figure) in own.items():
            with suppress(KeyError):
                value = float(figure(found))
                met = sign * value >= sign * limit
                table.append({"measure": measure, "value": value, "target": f"{words} {limit:.4g}", "met": met})
    return table
