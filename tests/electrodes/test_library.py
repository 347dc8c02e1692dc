import math

import pytest

from bench.base.errors import InputError
from bench.electrodes.circuit import impedance_ohm, series_capacitance_f
from bench.electrodes.library import ElectrodeModel, load_electrode, shipped_electrodes
from bench.jobs.impedance.plan import plan_study
from bench.jobs.impedance.session import start_study
from instruments.wiring import Network


def test_the_library_gives_the_published_table(table_2):
    library = shipped_electrodes()
    assert list(library) == list(table_2)
    for name, (modulus_ohm, resistance_ohm) in table_2.items():
        impedance = complex(impedance_ohm(library[name].network, 31))
        assert (abs(impedance), impedance.real) == pytest.approx(
            (modulus_ohm, resistance_ohm), 1e-4
        )
        assert impedance.imag < 0
        assert "pair" in library[name].source
        assert "one frequency" in library[name].source


def test_a_model_survives_being_embedded_in_a_record():
    model = shipped_electrodes()["sahara-frontal"]
    assert ElectrodeModel.model_validate(model.model_dump()) == model


def test_a_model_file_is_found_from_the_given_folder(tmp_path):
    (tmp_path / "foam.toml").write_text('name = "foam"\nre_ohm = "51k"\nce_f = "47 nF"\n')
    assert load_electrode("foam.toml", tmp_path).network == Network(0, 51e3, 47e-9)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("format = 3", "newer"),
        ("alpha = 1.5", "alpha"),
        ("rm_ohm = -1", "rm_ohm"),
        ("ce = 1", "ce_f"),
    ],
)
def test_a_bad_model_file_is_refused(tmp_path, line, message):
    (tmp_path / "m.toml").write_text(f'name = "m"\nre_ohm = 1\n{line}\n')
    with pytest.raises(InputError, match=message):
        load_electrode("m.toml", tmp_path)


def test_a_mistyped_name_suggests_the_near_one(tmp_path):
    with pytest.raises(InputError, match="Did you mean wet-frontal"):
        load_electrode("wet-frontl", tmp_path)


def test_at_the_corner_the_series_equivalents_are_half_re_and_twice_ce():
    corner_hz = 1 / (2 * math.pi * 1e4 * 1e-7)
    impedance = complex(impedance_ohm(Network(0, 1e4, 1e-7), corner_hz))
    assert impedance == pytest.approx(5e3 - 5e3j)
    assert series_capacitance_f(impedance, corner_hz) == pytest.approx(2e-7)


def test_a_simulated_sweep_of_each_gives_the_published_table(table_2, tmp_path):
    manifest = plan_study("sim", None, [], {"repeats": 1}, seed=0)
    groups = start_study(manifest, tmp_path, [], lambda done, total: None).groups()
    assert [group.name for group in groups] == list(table_2)
    for group in groups:
        found = group.quoted("impedance_ohm")[0], group.quoted("resistance_ohm")[0]
        assert found == pytest.approx(table_2[group.name], rel=0.02)
        assert (group.frequency_hz[[0, -1]].tolist(), len(group.frequency_hz)) == ([20, 1000], 200)
