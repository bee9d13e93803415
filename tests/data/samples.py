"""One small made-up stock, ages 3-6+ in 2001-2004, written out in each format."""

import dataclasses

import numpy as np

YEARS = [2001, 2002, 2003, 2004]
AGES = [3, 4, 5, 6]
CATCH = [[10.5, 1200, 30, 4], [11, 21.25, 31, 0], [12, 22, 32, 6], [13, 23, 33, 7]]
WEIGHT = [0.1, 0.25, 0.5, 1.5]


def rows(values, separator=" "):
    return "\n".join(separator.join(map(str, row)) for row in values)


NOAA = {
    "MODEL ID": "Baie des Chaleurs plaice, révisée",
    "PARAM": "4 4 3 2 2 2001 3 0 123456",
    "PARTIAL RECRUIT": ".3 1 1",
    "AGE ESTIMATE": "4 5",
    "STOCK ESTIMATE": "2000. 1.000000e+003",
    "STOCK MIN-MAX": "1 1e+8",
    "F-PLUS": "1.00000*4",
    "AGES-F": "4-5",
    "AGES-SUMMARY": "4-6",
    "MFSPAWN": "0.5 0.25",
    "CATCH AT AGE": rows(CATCH),
    "WEIGHT AT AGE": rows([WEIGHT] * 4),
    "BIOMASS": rows([[0.05, 0.2, 0.4, 1.5]] * 5),
    "SSB": rows([[0.07, 0.22, 0.45, 1.5]] * 4),
    "M MATRIX": "0.2*16",
    "MATURITY": rows([[0, 0.5, 1, 1]] * 4),
    "SURVEY INDEX": "Spring Spring Fall\n4 5:6 3:4\n1-Jan 1-JAN MEAN\nNumber NUMBER Weight\n"
    + rows([[5, 1, 9], [0, 2, 8], [-999, 3, 7], [6, 4, 6], [7, 5, 0]]),
    "CHECKED INDEX": "1 3",
    "CHECKED RETRO": "1 0 0",
    "OPTIONS": "1 0 0 1 0 1 1 1 0 3",
    "XPARM": "80 1",
    "YEAR_RANGE": "2002-2004",
}


def noaa_text(sections):
    return "VPA/ADAPT V 3.0\n##\n" + "".join(f"{key}\n{text}\n" for key, text in sections.items() if text is not None)


def table(title, code, layout, values):
    return f"{title}\n1 {code}\n2001 2004\n3 6\n{layout}\n{rows(values)}\n"


LOWESTOFT = {
    "index.txt": "Plaice\n1\nla.dat\ncn.dat\ncw.dat\nsw.dat\nnm.dat\nmo.dat\npf.dat\npm.dat\n****\n****\nfleet.dat\n",
    "la.dat": table("Landings", 1, 5, [[322], [22], [32], [34]]),
    "cn.dat": table("Catch in numbers", 2, 1, CATCH),
    "cw.dat": table("Catch weights (kg)", 3, 2, [WEIGHT]),
    "sw.dat": table("Stock weights (kg)", 4, 2, [[0.05, 0.2, 0.4, 1.5]]),
    "nm.dat": table("Natural mortality", 5, 3, [[0.2]]),
    "mo.dat": table("Maturity", 6, 2, [[0, 0.5, 1, 1]]),
    "pf.dat": table("F before spawning", 7, 3, [[0.25]]),
    "pm.dat": table("M before spawning", 8, 3, [[0.5]]),
    "fleet.dat": "Tuning\n102\nIBTS Q1\n2001 2005\n1 1 0.5 0.75\n4 5\n2 10 1 99\n1 0 2 99\n1 -1 3 99\n1 NA 4 99\n"
    "0.5 3.5 5 99\nEggs\n2002 2003\n1 1 0 0\n-1 -1\n1 400\n1 500\n",
}

LAYOUT = {
    "stock.toml": 'name = "Plaice"\nnatural_mortality = 0.2\n\n[surveys.Spring]\ntiming = [0.25, 0.5]\n',
    "catch_at_age.csv": "year,3,4,5,6+\n" + rows(([y, *r] for y, r in zip(YEARS, CATCH, strict=True)), ",") + "\n",
    "catch_weight.csv": "3,4,5,6\n" + rows([WEIGHT], ",") + "\n",
    "indices.csv": "survey,year,4,5+\nSpring,2001,5,1.5\nSpring,2002,0,2\nSpring,2003,-1,3\nSpring,2004,NA,4\n"
    "Spring,2005,7,5\n",
}


def write(folder, files):
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        if content is not None:
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def contents(record, skip=("source",)):
    """Every field of a Stock as nested plain values, for np.testing.assert_equal."""
    if dataclasses.is_dataclass(record):
        names = [field.name for field in dataclasses.fields(record) if field.name not in skip]
        return {name: contents(getattr(record, name), skip) for name in names}
    if isinstance(record, tuple):
        return [contents(item, skip) for item in record]
    if isinstance(record, np.ndarray):
        return record.tolist()
    return dict(record) if hasattr(record, "keys") else record


def assert_same(one, other, skip=("source",)):
    np.testing.assert_equal(contents(one, skip), contents(other, skip))
