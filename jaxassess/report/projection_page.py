"""The report of a projection."""

from pathlib import Path

import numpy as np
import pandas as pd

from jaxassess.advice.projection.result import Projection
from jaxassess.report.document import write_page
from jaxassess.report.figures import INK, ORANGE, Band, Line, Mark, Panel, Rule, draw
from jaxassess.report.records import Block, Figure, Notice, Section, Table, Text
from jaxassess.report.wording import number, numbers, span

PAST_YEARS = 15
HEADLINES = {"ssb": "SSB", "f": "F", "catch": "Catch"}
KINDS = {"f": "F", "quota": "landings", "catch": "catch"}


def _share(value: float) -> str:
    """A chance; one that is not quite 0 or 1 never looks it."""
    return "<0.1%" if 0 < value < 0.001 else ">99.9%" if 0.999 < value < 1 else f"{value:.1%}"


def _medians(rows: pd.DataFrame) -> list[tuple[str, list[str]]]:
    columns = []
    for name, heading in HEADLINES.items():
        own = rows[rows["quantity"] == name]
        if len(own):
            spans = [span(low, high, 3) if high > low * 1.0001 else "" for low, high in own[["p5", "p95"]].to_numpy()]
            columns += [(heading, numbers(own["p50"], 3)), ("5-95%", spans)]
    return columns


def _overview(result: Projection) -> Section:
    table, searches = result.table, result.searches
    blocks: list[Block] = []
    for year in dict.fromkeys((table["year"].min(), table["year"].max())):
        rows = table[table["year"] == year]
        columns = [("Policy", list(rows["policy"].unique())), *_medians(rows)]
        blocks.append(Table(f"Medians in {year}.", columns, words=["Policy"]))
    if len(searches):
        aims = [
            f"F above {number(target)}" if search == "pstar" else f"SSB at {number(target)} or above"
            for search, target in zip(searches["search"], searches["target"], strict=True)
        ]
        found = [
            f"{HEADLINES[name]} {number(value)}" if np.isfinite(value) else "none"
            for name, value in zip(searches["quantity"], searches["value"], strict=True)
        ]
        columns = [("Event", aims), ("Year", list(map(str, searches["year"])))]
        columns += [("Chance", list(map(_share, searches["probability"]))), ("Harvest", found)]
        blocks.append(Table("The harvests that were searched for.", columns, words=["Event"]))
    return Section("Summary", blocks)


def _fans(result: Projection) -> Section:
    table, history, chances = result.table, result.history, result.probabilities
    history = history[history["year"] >= table["year"].min() - PAST_YEARS]
    blocks: list[Block] = []
    hidden = () if table.loc[table["quantity"] == "discards", "mean"].any() else ("landings", "discards")
    for name, rows in table[~table["quantity"].isin(hidden)].groupby("quantity", sort=False):
        label, past = result.labels[str(name)], history[history["quantity"] == name]
        shared: list[Mark] = [Line(past["year"], past["estimate"], colour=INK, label="assessment")] if len(past) else []
        for limit in chances.loc[chances["quantity"] == name, "threshold"].unique():
            shared.append(Rule(np.nan, limit, colour=ORANGE, dashed=True, label="threshold"))
        panels = [
            Panel(
                str(policy),
                [
                    Band(own["year"], own["p5"], upper=own["p95"], opacity=0.16, label="5-95%"),
                    Band(own["year"], own["p25"], upper=own["p75"], opacity=0.32, label="25-75%"),
                    Line(own["year"], own["p50"], label="median"),
                    *shared,
                ],
                y_label=label["unit"],
                zero=True,
                y_span=[rows["p95"].max()],
            )
            for policy, own in rows.groupby("policy", sort=False)
        ]
        svg = draw(panels, columns=2 if len(panels) == 4 else min(len(panels), 3), height=120)
        blocks.append(Figure(f"projected {name}", f"{label['label']}, by policy.", svg))
    return Section("Fan charts", blocks)


def _by_year(result: Projection) -> Section:
    table, chances = result.table, result.probabilities
    blocks = []
    for policy, asked in result.harvest.groupby("policy", sort=False):
        plan = [f"{KINDS[kind]} {number(value)}" for kind, value in zip(asked["kind"], asked["value"], strict=True)]
        columns = [("Year", list(map(str, asked["year"]))), ("Set", plan), *_medians(table[table["policy"] == policy])]
        for (name, limit), own in chances[chances["policy"] == policy].groupby(["quantity", "threshold"]):
            side, sign = ("above", ">") if name == "f" else ("below", "<")
            columns.append((f"{HEADLINES.get(name, name)} {sign} {number(limit)}", list(map(_share, own[side]))))
        if asked["short"].any():
            columns.append(("Short of quota", list(map(_share, asked["short"]))))
        blocks.append(Table(f"{policy}: medians, and shares of the runs.", columns, words=["Set"]))
    return Section("Year by year", blocks)


def write_report(result: Projection, folder: Path) -> None:
    """Write folder/report.html, and each of its figures under folder/figures."""
    units = " ".join(f"{label['label']}: {label['unit']}." for label in result.labels.values() if label["unit"])
    passed = (check.message for check in result.checks if check.passed)
    assumed = Section("Assumptions and units", [Text(text) for text in (*result.notes, *passed, units)])
    write_page(
        result.name,
        [_overview(result), _fans(result), _by_year(result), assumed],
        folder,
        subtitle=f"Projection. Starting populations: {result.starts:,}. Runs of each: {result.runs:,}. "
        f"Seed: {result.seed}.",
        banners=[Notice("Warning", check.message, "warning") for check in result.checks if not check.passed],
    )
