import numpy as np
import pytest
from signals import BLOCK, noise, voltages_of

from steadyphase.simulation.event import simulate_event
from steadyphase.simulation.scene import Scene
from steadyphase.tasks.rfi.detect import find_rfi
from steadyphase.tasks.rfi.lines import rfi_tables
from steadyphase.tasks.rfi.settings import RfiSettings


def faults(voltages):
    table = rfi_tables(find_rfi(voltages, RfiSettings(block_size=BLOCK)))["antenna_faults"]
    return dict(zip(table["dipole"], table["fault"], strict=True))


def station(antennas, seed=0, **scene):
    scene = Scene(stations=["CS002"], antennas=antennas, blocks=16, block_size=BLOCK, **scene)
    return simulate_event(scene, seed).voltages


@pytest.mark.parametrize("antennas", [4, 12])
@pytest.mark.parametrize("fault", ["dead", "weak", "loud", "saturated", "lost_data", "gain_curve"])
def test_a_planted_fault_is_named_and_no_other(fault, antennas):
    planted = {"002000003": fault}
    assert faults(station(antennas, faults=planted)) == planted


@pytest.mark.parametrize("seed", range(5))
def test_sound_dipoles_have_no_fault(seed):
    assert faults(station(6, seed, hardware_seed=seed)) == {}


def test_dead_inputs_do_not_set_the_standard():
    gains = np.array([1, 1, 1, 0.003, 0.003, 0.003])[:, None]
    assert faults(voltages_of(noise(6, 16) * gains)) == dict.fromkeys("345", "dead")


@pytest.mark.parametrize(("count", "full_scale", "fault"), [(4, 0, "loud"), (2, 200, "saturated")])
def test_one_very_strong_dipole_does_not_make_the_others_dead(count, full_scale, fault):
    samples = noise(count, 16)
    samples[0] *= 100
    assert faults(voltages_of(samples, full_scale=full_scale)) == {"0": fault}


def test_of_two_dipoles_that_differ_neither_is_blamed():
    assert faults(voltages_of(noise(2, 16) * [[1], [6]])) == {}


def test_a_gap_in_all_dipoles_is_lost_data():
    samples = noise(3, 20)
    samples[:, 5 * BLOCK : 9 * BLOCK] = np.nan
    assert faults(voltages_of(samples)) == dict.fromkeys("012", "lost_data")


def test_the_unit_of_the_voltages_does_not_matter():
    assert faults(voltages_of(noise(4, 16) * [[1], [1], [1], [0.3]] * 1e-12)) == {"3": "weak"}
