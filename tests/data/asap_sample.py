"""A made-up ASAP 3 file: 2001-2003, ages 1-3, two fleets, three blocks and three indices, of which two are used."""

FIXED = "0 -1 0 1\n"


def selectivity(by_age=FIXED * 3, logistic=FIXED * 2, double=FIXED * 4):
    return by_age + logistic + double


BLOCKS = [
    selectivity(by_age="0.2 2 1 0.5\n0.6 3 0 1\n1 -1 5 1\n"),
    selectivity(),
    selectivity(logistic="1.5 2 0 1\n0.5 2 0 1\n"),
]
ASAP = {
    "sizes": "3 2001 3 2 3 3",
    "M": "0.3 0.2 0.2\n" * 3,
    "fecundity option": "0",
    "spawning time": "0.25",
    "maturity": "0 0.5 1\n" * 3,
    "weights": "2\n" + "1 2 4\n" * 3 + "0.5 1 3\n" * 3,
    "pointers": "1 2 2 2 1 2 1 2",
    "blocks": "1 1 3\n3 3 3",
    "forms": "1 1 2",
    "selectivity": "".join(BLOCKS),
    "fleet ages": "1 2\n3 3",
    "F ages": "2 3",
    "F weighting": "1",
    "constants": "0",
    "release mortality": "0.4 0",
    "catch": "1 1 1 70\n0 0 0 50\n2 1 0 8\n-999 1 1 8\n-999 1 1 4\n-999 5 5 0",
    "discards": "1 0 0 2\n0 0 0 0\n1 0 0 1\n" + "0 0 0 0\n" * 3,
    "released": "0.5 0 0\n" * 3 + "0 0 0\n" * 3,
    "index units": "2 2 1",
    "composition units": "2 2 2",
    "index pointers": "1 1 2",
    "months": "4 1 -1",
    "links": "-1 -1 2",
    "index forms": "1 1 1",
    "index ages": "1 1 2\n2 3 3",
    "fit composition": "1 0 0",
    "use": "1 0 1",
    "index selectivity": selectivity(by_age="0.5 4 0 1\n1 -1 0 1\n0 -1 0 1\n") + selectivity() * 2,
    "index data": "2001 5 0.2 3 2 -999 30\n2002 -999 0 1 1 -999 30\n2003 7 0 4 3 -999 20\n"
    + "".join(f"{year} {value} 0.3 0 0 0 0\n" for value in (1, 9) for year in (2001, 2002, 2003)),
    "phases": "1 2 3 2 1 -1 1 -5",
    "recruitment CV": "0.5 0.5 0",
    "lambdas": "1 1 2\n1 3\n1 0",
    "catch CV": "0.1 0.2\n0.1 0.25\n0.1 0",
    "discard CV": "0.3 0\n" * 3,
    "catch sizes": "50 10\n0 11\n52 12",
    "discard sizes": "5 0\n" * 3,
    "F penalties": "0 2\n1 0.5\n0 0\n1 1",
    "N penalties": "3 0.5 1",
    "q penalties": "0 9 1\n1 1 0.5\n1 1 1\n0.1 0.1 0.2",
    "curve penalties": "1 0.5 0 1",
    "N option": "1",
    "guesses": "100 50 20\n0.1 0.2\n0.001 0.002 0.003",
    "scale": "1 1000 1 5",
    "ignore": "0",
    "projection": "0 1 1 2005\n2004 -1 3 -99 1\n2005 -1 3 -99 1",
    "MCMC": "0 0 1000 200 7",
    "export": "-1 2001 2003 1",
    "test": "-23456",
    "names": "#$Trawl\n#$Line\n# Surveys\n#$Spring\n#$Spring\n#$Fall",
}


def asap_text(changes=None):
    fields = ASAP | (changes or {})
    return "# ASAP VERSION 3.0\n" + "".join(f"# {name}\n{text.strip()}\n" for name, text in fields.items())
