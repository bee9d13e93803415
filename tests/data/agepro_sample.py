"""An invented AGEPRO case of three ages and four years, with no randomness unless a section is replaced."""

SECTIONS = {
    "CASEID": "Invented <b>stock</b>",
    "GENERAL": "2001 2004 1 3 5 1 1 0 7",
    "BOOTSTRAP": "2 1000\nC:\\Users\\someone\\My runs\\STARTS.bsn",
    "STOCK_WEIGHT": "0 0\n0.5 1 2\n0 0 0",
    "SSB_WEIGHT": "-1 0",
    "MEAN_WEIGHT": "0 0\n0.7 1.4 2.2\n0 0 0",
    "CATCH_WEIGHT": "-3 0",
    "NATMORT": "0 0\n0.3 0.2 0.2\n0 0 0",
    "BIOLOGICAL": "0\n0.25\n0.5",
    "MATURITY": "0 0\n0 0.5 1\n0 0 0",
    "FISHERY": "0 0\n0.2 0.8 1\n0 0 0",
    "RECRUIT": "1000 1 50\n5\n1\n1\n1\n1\n900 300 0",
    "HARVEST": "0 0 0 0\n0.3 0 0.5 0.1",
}


def write_case(folder, starts="800 500 400\n800 500 400\n", **changes):
    (folder / "starts.BSN").write_text(starts)
    body = "".join(f"[{name}]\n{text}\n" for name, text in (SECTIONS | changes).items() if text is not None)
    (folder / "case.INP").write_text("AGEPRO VERSION 4.25\n" + body)
    return folder / "case.INP"
