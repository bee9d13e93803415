import jax
import numpy as np

from jaxassess.engine import crowding
from jaxassess.engine.compiling import QUICK, compiled


def test_compilations_are_forgotten_when_maps_run_short_but_not_over_and_over(tmp_path, monkeypatch):
    maps, limit, cleared = tmp_path / "maps", tmp_path / "limit", []
    for name, value in (("MAPS", maps), ("LIMIT", limit), ("_left", 0.0)):
        monkeypatch.setattr(crowding, name, value)
    monkeypatch.setattr(jax, "clear_caches", lambda: cleared.append(True))
    total = compiled(QUICK, static=())(lambda x: x.sum())

    def clearings(size, in_use):
        maps.write_text("\n" * in_use)
        assert total(np.ones(size)) == size
        return len(cleared)

    assert clearings(1, 90) == 0  # no limit is known
    limit.write_text("100\n")
    assert clearings(2, 50) == 0
    assert clearings(2, 90) == 0  # nothing was compiled
    assert clearings(3, 90) == 1
    assert clearings(4, 92) == 1  # clearing freed nothing
    assert clearings(5, 97) == 2
