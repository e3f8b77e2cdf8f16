from pathlib import Path

import numpy as np
import pytest

from cellgauge.cell import bundled_names, load_cell, save_cell
from cellgauge.cell.format import format_cell
from cellgauge.errors import InputError

FIXTURE = Path(__file__).parents[2] / "fixtures" / "cell-v1.toml"
TEXT = FIXTURE.read_text()


def test_version_1_keeps_its_meaning():
    cell = load_cell(FIXTURE)
    assert (cell.name, cell.capacity_ah, cell.charge_efficiency) == ("fixture", 2.5, 0.99)
    assert cell.ocv(0.6) == pytest.approx(3.85)
    assert cell.r0_ohm.tolist() == [[0.08, 0.06], [0.04, 0.02]]
    assert cell.residual_v.tolist() == [[0.02, 0.01]] * 2
    fast, slow = cell.pairs
    assert fast.r_ohm.tolist() == [[0.02, 0.01]] * 2
    assert slow.tau_s.tolist() == [[400, 400], [200, 200]]
    assert slow.r_sigma_ohm == pytest.approx(np.full((2, 2), 0.15 * 0.03))
    assert (cell.hysteresis_rate, cell.hysteresis_v[1, 1]) == (40, 0.01)


@pytest.mark.parametrize("name", bundled_names())
def test_a_bundled_cell_is_credited_and_survives_saving(name, tmp_path):
    cell = load_cell(name)
    assert cell.name == name and len(cell.source) > 40
    save_cell(cell, tmp_path / "copy.toml")
    copy = load_cell(tmp_path / "copy.toml")
    assert format_cell(copy) == format_cell(cell)
    assert np.array_equal(copy.r0_ohm, cell.r0_ohm) and np.array_equal(copy.ocv_v, cell.ocv_v)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_editors_encoding_changes_nothing(encoding, tmp_path):
    path = tmp_path / "cell.toml"
    path.write_bytes(TEXT.replace("Made up", "At 25 °C").replace("\n", "\r\n").encode(encoding))
    assert format_cell(load_cell(path)) == format_cell(load_cell(FIXTURE)).replace(
        "Made up", "At 25 °C"
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2", "version 2 cell file.*upgrade"),
        ("version = 1", "", "no version"),
        ("capacity_ah = 2.5", "capacity_ah = 2,5", "not valid TOML.*line 4"),
        ("capacity_ah = 2.5", "capacity_ah = -1", "line 4: capacity_ah holds -1"),
        ("capacity_ah = 2.5", "capacity_ah = nan", "line 4: capacity_ah.*finite"),
        ("capacity_ah = 2.5", "capacity_Ah = 2.5", "line 4: .*did you mean capacity_ah"),
        ("capacity_ah = 2.5", "", "capacity_ah is missing"),
        ("[0, 0.2, 1]", "[0, 20, 100]", "line 9: ocv.soc holds 20.*fraction"),
        ("[0, 0.2, 1]", "[0.1, 0.2, 1]", "must span 0 to 1"),
        ("[3.0, 3.5, 4.2]", "[3.0, 4.5, 4.2]", "line 10: .*4.2 follows 4.5"),
        ("[3.0, 3.5, 4.2]", "[3.0, 4.2]", "2 values; give one for each of 3"),
        ("[0.04, 0.02]", "[40, 20]", "line 16: circuit.r0_ohm holds 40.*unit"),
        ("[0.04, 0.02]", "[0.04, 0.02, 0.01]", "row of 3 values"),
        ("tau_s = 10", "tau_s = 0", "line 29: pair.tau_s holds 0"),
        ("tau_s = 10", 'tau_s = "10 s"', "line 29: pair.tau_s holds '10 s'"),
        ("[hysteresis]", "[[pair]]\nr_ohm = 1\ntau_s = 1\n[hysteresis]", "one or two sections"),
    ],
)
def test_a_fault_is_named_with_its_line(old, new, message, tmp_path):
    assert old in TEXT
    path = tmp_path / "bad.toml"
    path.write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=f"bad.toml.*{message}"):
        load_cell(path)


def test_an_unknown_name_lists_the_bundled_cells():
    with pytest.raises(InputError, match="generic-lfp, generic-nmc"):
        load_cell("generic")
