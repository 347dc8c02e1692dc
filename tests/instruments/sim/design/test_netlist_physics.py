"""Netlists against closed forms, and against ngspice with the electrode in its deck."""

import numpy as np
import pytest

from bench.base.shipped import STATIONS
from bench.setup.scenario import Stimulus
from bench.setup.stimulus import draw_epochs
from instruments.ladder import rc_ladder
from instruments.sim.design.chain import latency_samples
from instruments.sim.physics.waveform import Drive, Table
from instruments.sim.spice import analyses
from instruments.sim.spice.netlist import Netlist
from instruments.wiring import Network, Wiring

pytestmark = pytest.mark.usefixtures("ngspice")

FOUR_KT = 4 * 1.380649e-23 * 300.15
HZ = np.array([0.1, 1.0, 10.0, 100.0])
DRY = Network(5e3, 800e3, 12e-9)
# Uneven inputs, a capacitor between them and a noisy shunt, so that every term counts.
UNEVEN = """R1 inp a 47k
C1 a ref 470p
R2 inn b 22k
C2 b ref 100p
Cd a b 1n
Rs a ref 5Meg
E1 c ref a b 20
C3 c out 1u
R3 out ref 300k"""


def electrode_cards(network, start, end):
    ladder = rc_ladder(network)
    nodes = [f"e{k}" for k in range(len(ladder.sections))] + [end]
    cards = [f"rm {start} e0 {ladder.series_ohm}"]
    for k, part in enumerate(ladder.sections):
        cards += [
            f"re{k} e{k} {nodes[k + 1]} {part.ohm}",
            f"ce{k} e{k} {nodes[k + 1]} {part.farad}",
        ]
    return cards


def test_an_rc_front_end_has_the_response_of_its_formula(one_channel, netlist_of):
    netlist = netlist_of("R1 inp a 10k\nC1 a ref 1n\nE1 b ref a inn 20\nC2 b out 1u\nR2 out 0 1Meg")
    chain = one_channel(DRY, netlist=netlist, gain=20, filter="none").chain
    s = 2j * np.pi * HZ
    lead_ohm = 15e3 + 800e3 / (1 + s * 800e3 * 12e-9)
    expected = s / (1 + s) / (1 + lead_ohm * s * 1e-9) * np.exp(-s / 250)
    assert chain.generator(HZ)[0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("second", "ohm"),
    [
        ("R2 inn b 100k", 200e3),
        ("R2 inn b QUIET 100k\n.MODEL QUIET RES (T_ABS=-273.15)", 100e3),
        ("R2 inn b 100k noiseless", 100e3),
    ],
)
def test_resistors_give_their_thermal_noise_unless_noiseless(netlist_of, second, ohm):
    solved = analyses.small_signal(netlist_of(f"R1 inp a 100k\n{second}\nE1 out ref a b 1"))
    assert solved.noise_v2_per_hz == pytest.approx(FOUR_KT * ohm, rel=1e-4, abs=0)


@pytest.mark.parametrize("network", [DRY, Network(300, 2e6, 40e-9, alpha=0.75)])
def test_an_electrode_acts_as_it_does_in_ngspices_own_deck(one_channel, netlist_of, network):
    netlist = netlist_of(UNEVEN)
    wirings = Wiring(), Wiring("common-mode", series={1: network})
    for wiring, minus in zip(wirings, ("0", "source"), strict=True):
        plots = analyses.run(
            netlist,
            "v1 source 0 dc 0 ac 1",
            *electrode_cards(network, "source", "plus"),
            f"x1 plus {minus} out 0 front",
            ".ac dec 1 0.1 100",
            ".noise v(out) v1 dec 1 0.1 100",
        )
        chain = one_channel(network, netlist=netlist, wiring=wiring, filter="none").chain
        ours = chain.generator(HZ)[0] * np.exp(2j * np.pi * HZ / 250)
        assert ours == pytest.approx(plots[0].vectors["v(out)"], rel=5e-3)
        # Our electrodes are at 25 °C, and ngspice's at 27.
        noise = plots[1].vectors["onoise_spectrum"]
        assert np.sqrt(chain._noise_density(HZ)[0]) == pytest.approx(noise, rel=6e-3, abs=0)


def test_the_output_clips_where_the_netlist_does(one_channel, netlist_of):
    netlist = netlist_of("B1 out ref V=max(-1, min(1.5, 100 * v(inp,inn)))")
    board = one_channel(netlist=netlist, gain=100, wiring=Wiring(offset_v=0.004))
    square = Table(np.array([1.0, -1.0]))
    board.cable.drive(0, Drive(square, 0.03, frequency_hz=2, cycles=np.inf))
    volts = board.volts(2)
    assert (volts.min(), volts.max()) == pytest.approx((-0.01, 0.015), rel=1e-3)


def test_an_offset_saturates_the_first_stage_of_the_ac_coupled_example(one_channel):
    netlist = Netlist(STATIONS / "design-ac.cir")
    amplifier = one_channel(netlist=netlist, gain=500, range_v=2.4).amplifier
    rest = amplifier.rest(np.array([0.15, -0.15, 0.3]))  # its first stage ends at 2.45 V / 10
    assert rest.share == pytest.approx([1, 1, 0], abs=0.01)
    assert rest.level_v == pytest.approx(0, abs=1e-7)


def test_a_bias_current_in_an_electrode_is_an_offset(one_channel, netlist_of):
    netlist = netlist_of("I1 ref inp 2n\nR1 inp ref 1T\nE1 out ref inp inn 10")
    volts = one_channel(Network(1e6), netlist=netlist, gain=10).volts(1)
    assert np.mean(volts) == pytest.approx(2e-3, rel=1e-3)


def test_a_model_in_pspices_dialect_works(one_channel, netlist_of, tmp_path):
    (tmp_path / "Vendor Amp.LIB").write_bytes(
        b"* \xa9 25 \xb0C\r\n.SUBCKT AMP IN+ IN- OUT\r\n+ PARAMS: GAIN=1E5 ; open loop\r\n"
        b".MODEL R_NOISELESS RES(T_ABS=-273.15)\r\n"
        b".MODEL ESD VSWITCH(RON=50 ROFF=1E12 VON=7 VOFF=6)\r\n"
        b"S_1 IN+ 0 IN+ 0 ESD\r\nR_1 IN+ $N_0001 R_NOISELESS 1MEG\r\n"
        b"E_1 $N_0002 0 POLY(2) ($N_0001,0) (IN-,0) 0 1 -1\r\n"
        b"G_1 0 3 TABLE {V($N_0002)} = (-1,-1) (1,1)\r\nR_3 3 0 R_NOISELESS 1\r\n"
        b"E_2 OUT 0 VALUE={IF(V(3)>10,0,LIMIT(GAIN*V(3),-5,5))}\r\n.ENDS AMP\r\n*$\r\n.END\r\n\x1a"
    )
    cards = "X1 inp fb out AMP PARAMS: GAIN=1E6\nR1 out fb 9k\nR2 fb inn 1k"
    solved = analyses.small_signal(netlist_of(cards, '.lib "Vendor Amp.LIB"\n'))
    assert solved.output_v == pytest.approx(10, rel=1e-4)
    assert solved.noise_v2_per_hz == pytest.approx(100 * FOUR_KT * 900, rel=0.01, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "gain"), [("design-ac", 500), ("design-dc", 12)])
def test_real_eeg_comes_out_as_in_ngspices_transient_run(one_channel, samples, name, gain):
    stimulus = Stimulus(eeg=(str(samples / "neonatal"),), epoch_s=10)
    eeg_v = 1e-6 * draw_epochs(stimulus, 1, 0, 50)[0][0].microvolts
    knots_s, knots_v = np.linspace(0, 10, len(eeg_v) + 2), np.pad(eeg_v, 1)
    netlist = Netlist(STATIONS / f"{name}.cir")
    points = "".join(f"\n+ {t:.7g} {v:.7g}" for t, v in zip(knots_s, knots_v, strict=True))
    (plot,) = analyses.run(
        netlist,
        f"v1 source 0 pwl({points})",
        *electrode_cards(DRY, "source", "plus"),
        "x1 plus 0 out 0 frontend",
        ".save v(out)",
        ".options reltol=1e-5 vntol=1e-9",
        ".tran 0.25m 12",
    )

    board = one_channel(DRY, netlist=netlist, gain=gain, range_v=2.4, rate_hz=500, filter="none")
    noise_v = board.volts(12)
    played_v = np.interp((np.arange(100_000) + 0.5) / 10_000, knots_s, knots_v)
    played_v[0] = 0  # the level at which the generator idles
    board.cable.drive(0, Drive(Table(played_v), 1.0, frequency_hz=0.1, cycles=1))
    ours_v = board.volts(12) - noise_v
    time_s = (np.arange(len(ours_v)) - latency_samples(board.design)) / 500
    theirs_v = np.interp(time_s, plot.vectors["time"], plot.vectors["v(out)"]) / gain
    error = np.sqrt(np.mean((ours_v - theirs_v) ** 2) / np.mean(theirs_v**2))
    print(f"{name}: {100 * error:.3f} % rms")  # the figure that the manual quotes
    assert error < 0.01
