import subprocess
import sys

import pytest

from jaxassess import bundled
from jaxassess.cli.examples import examples
from jaxassess.cli.inspect import inspect
from jaxassess.data import read
from jaxassess.errors import InputError
from tests.data.samples import LAYOUT, NOAA, assert_same, noaa_text, write


@pytest.fixture
def bundle(tmp_path, monkeypatch):
    folder = write(tmp_path / "plaice", LAYOUT | {"stock.toml": 'name = "Bundled"\ndescription = "A [red]flatfish"'})
    write(folder / "truth", {"ssb.csv": "year,ssb\n"})
    monkeypatch.setattr(bundled, "entries", lambda kind: {"plaice": folder} if kind == "datasets" else {})
    monkeypatch.chdir(write(tmp_path / "here", {}))


def test_inspect_shows_what_was_read_and_converts_it(tmp_path, capsys):
    folder = write(tmp_path / "in", {"vpa.dat": noaa_text(NOAA | {"MODEL ID": "[bold]Plaice[/x]"})})
    inspect(str(folder), tmp_path / "out")
    shown = capsys.readouterr().out
    for text in ("[bold]Plaice[/x]", "2001-2004", "3-6+", "spawning_weight", "Fall", "oldest_f = heincke", "Dropped"):
        assert text in shown
    assert_same(read(tmp_path / "out"), read(folder))


@pytest.mark.usefixtures("bundle")
def test_examples_are_listed_and_copied_but_never_over_a_file(tmp_path, capsys):
    examples()
    assert "plaice  A [red]flatfish" in capsys.readouterr().out
    examples("plaice", tmp_path / "copy")
    assert (tmp_path / "copy/truth/ssb.csv").is_file()
    mine = write(tmp_path / "mine", {"stock.toml": "mine"})
    with pytest.raises(InputError, match="already exists"):
        examples("plaice", mine)
    assert [path.read_text() for path in mine.iterdir()] == ["mine"]
    with pytest.raises(InputError, match='Did you mean "plaice"'):
        examples("place")


@pytest.mark.usefixtures("bundle")
def test_an_existing_path_wins_over_an_example(tmp_path):
    assert read("plaice").name == "Bundled"
    write(tmp_path / "here/plaice", LAYOUT)
    assert read("plaice").name == "Plaice"


def test_reading_files_imports_neither_jax_nor_pandas(tmp_path):
    code = "import sys, jaxassess.data as d; d.read(sys.argv[1]); print({'jax', 'pandas'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", code, write(tmp_path, LAYOUT)], capture_output=True, text=True)
    assert done.stdout.strip() == "set()", done.stderr
