"""The bench as a netlist of plain parts, solved by ngspice, against what the board records."""

import shutil
import subprocess

import numpy as np
import pytest

from bench.setup.station import load_station
from instruments.sim.physics.circuit import Circuit
from instruments.sim.spec import BenchSpec, FrontEnd, Lead
from instruments.wiring import Network, Wiring

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")

IMBALANCE = Network(0, 10e3, 47e-9)
FRONT_ENDS = {
    "cyton": FrontEnd(cmrr_db=400),
    "heavy": FrontEnd(series_ohm=47e3, input_f=10e-9, input_ohm=10e6, cmrr_db=400),
}


def station_spec(front_end):
    station = load_station("sim")
    leads = {stage.channel: Lead(stage.tap, station.network(stage)) for stage in station.stages}
    return BenchSpec(leads, front_end=front_end, cloth_ohm=5e3)


def netlist(spec, route, source):
    """The source floats on `ref`, and the board's inputs return to its own ground."""
    front = spec.front_end
    lines = [
        "bench",
        f"Vcommon ref 0 AC {int(source == 'common_mode')}",
        f"Vgenerator inside ref AC {int(source == 'generator')}",
        "Rsource inside cable 50",
        "Rscope cable ref 1meg",
        "Rtop cable divider 99930",
        "Rbottom divider ref 20",
        f"Rcloth divider cloth {spec.cloth_ohm}",
    ]
    leads = {0: ("ref", None)} | {n: (lead.tap, lead.electrode) for n, lead in spec.leads.items()}
    if route == "common-mode":
        leads = {n: ("ref", IMBALANCE if n else None) for n in leads}
    for n, (node, network) in leads.items():
        if network:
            lines += [
                f"Rm{n} {node} skin{n} {network.rm_ohm or 1e-3}",
                f"Re{n} skin{n} lead{n} {network.re_ohm}",
                f"Ce{n} skin{n} lead{n} {network.ce_f}",
            ]
        lines += [
            f"Rs{n} {f'lead{n}' if network else node} pin{n} {front.series_ohm}",
            f"Cin{n} pin{n} 0 {front.input_f}",
            f"Rin{n} pin{n} 0 {front.input_ohm}",
        ]
    outputs = " ".join(f"v(pin{n},pin0)" for n in spec.leads)
    control = [".control", "ac dec 20 0.5 101", f"wrdata out.txt {outputs}", "quit", ".endc"]
    return "\n".join([*lines, *control, ".end", ""])


def solve(folder, *circuit):
    (folder / "bench.cir").write_text(netlist(*circuit))
    subprocess.run(
        ["ngspice", "-n", "-b", "bench.cir"], cwd=folder, capture_output=True, check=True
    )
    columns = np.loadtxt(folder / "out.txt").T
    return columns[0], columns[1::3] + 1j * columns[2::3]


@pytest.mark.parametrize("front_end", FRONT_ENDS)
@pytest.mark.parametrize(
    ("route", "source"),
    [("stages", "generator"), ("stages", "common_mode"), ("common-mode", "common_mode")],
)
def test_transfers_agree_in_size_and_phase(tmp_path, front_end, route, source):
    spec = station_spec(FRONT_ENDS[front_end])
    series = dict.fromkeys(spec.leads, IMBALANCE) if route == "common-mode" else {}
    frequency_hz, expected = solve(tmp_path, spec, route, source)
    ours = getattr(Circuit(spec, Wiring(route, series=series)).transfers(frequency_hz), source)
    worst = abs(ours / expected - 1).max()
    print(f"worst difference {100 * worst:.4f} %")
    assert frequency_hz[-1] >= 100
    assert worst < 0.01


def test_the_recorded_signal_is_that_transfer_through_the_converters_filter(tmp_path, desk_with):
    spec = station_spec(FRONT_ENDS["heavy"])
    desk = desk_with(leads=spec.leads, front_end=spec.front_end, cloth_ohm=spec.cloth_ohm)
    frequency_hz, transfers = solve(tmp_path, spec, "stages", "generator")
    for hz, transfer in list(zip(frequency_hz, transfers.T, strict=True))[::-23]:
        desk.sine(hz, vpp=20)
        desk.sleep(1)
        expected_uv = 10e6 * abs(transfer) * np.sinc(hz / desk.rate_hz) ** 3
        assert abs(desk.lines(desk.microvolts(), hz)) == pytest.approx(expected_uv, rel=0.002)
