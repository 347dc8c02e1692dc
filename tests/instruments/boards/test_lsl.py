"""The LSL board. Whatever reaches liblsl is in confined_lsl.py, and runs in a private network."""

import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from instruments.boards.lsl import LslBoard
from instruments.boards.lsl_channels import StreamChannel, eeg_channels, scale_uv
from instruments.clock import WallClock
from instruments.errors import SettingError
from instruments.roles import Link

PRIVATE_NETWORK = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


def stream(*described):
    return [StreamChannel(number, *texts) for number, texts in enumerate(described, 1)]


@pytest.mark.parametrize(
    ("described", "wanted", "numbers"),
    [
        ([("T", "Trigger"), ("C3", "EEG"), ("n", ""), ("C4", "eeg"), ("H", "ECG")], "", [2, 4]),
        ([("C3", "", "uV"), ("X", "", "g"), ("n", "", "")], "", [1]),
        ([(), ()], "", [1, 2]),
        ([("A", "EMG"), ("B", "EMG"), ("1", "EMG")], "b, 1", [2, 3]),
    ],
)
def test_only_eeg_or_the_listed_channels_are_taken(described, wanted, numbers):
    assert [channel.number for channel in eeg_channels(stream(*described), wanted)] == numbers


@pytest.mark.parametrize(
    ("wanted", "words"), [("C3", "2 channels"), ("Czz", "mean 'Cz'"), ("3,Cz", "twice")]
)
def test_a_list_of_channels_must_be_unambiguous(wanted, words):
    with pytest.raises(ValueError, match=words):
        eeg_channels(stream(("C3",), ("C3",), ("Cz",)), wanted)


@pytest.mark.parametrize(
    ("stated", "unit", "uv_per_count", "expected"),
    [
        ("microvolts", "", 0, 1),
        ("µV", "uV", 0, 1),
        ("-3", "", 0, 1e3),
        ("Volts", "", 0, 1e6),
        ("", "nV", 0, 1e-3),
        ("volts", "", 0.02, 0.02),
        ("", "", 0, "never guessed"),
        ("counts", "", 0, "'counts'.*never guessed"),
        ("volts", "uV", 0, "the station says uV"),
    ],
)
def test_the_unit_comes_from_the_stream_or_the_station(stated, unit, uv_per_count, expected):
    channel = StreamChannel(1, "C3", "EEG", stated)
    if isinstance(expected, str):
        with pytest.raises(ValueError, match=expected):
            scale_uv(channel, unit, uv_per_count)
    else:
        assert scale_uv(channel, unit, uv_per_count) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "pip install pylsl"),
        ({"unit": "kV"}, "must be uV"),
        ({"uv_per_count": float("nan")}, "above 0"),
        ({"unit": "uV", "uv_per_count": 2}, "Remove one"),
        ({"recover": True}, "unknown option"),
    ],
)
def test_bad_options_and_a_missing_pylsl_are_refused_at_once(monkeypatch, options, words):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(SettingError, match=words):
        LslBoard(Link("amp", WallClock(), options=options))


def test_doctor_gives_the_install_command(cli, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    monkeypatch.chdir(tmp_path)
    Path("amp.toml").write_text('mains_hz = 50\nboard = { driver = "lsl", address = "amp" }\n')
    result = cli("doctor", "--station", "amp.toml", "--json")
    library, board = result.json["checks"][:2]
    assert (result.status, library["verdict"], board["verdict"]) == (3, "fail", "skip")
    assert "pip install pylsl" in library["message"]


@pytest.mark.slow
def test_against_real_outlets_in_a_private_network(pytestconfig, monkeypatch, tmp_path):
    if not find_spec("pylsl"):
        pytest.skip("pylsl is not installed")
    if not shutil.which("unshare") or subprocess.run([*PRIVATE_NETWORK, "true"]).returncode:
        pytest.skip("no private network namespace can be made here")
    settings = tmp_path / "lsl_api.cfg"
    settings.write_text("[ports]\nIPv6 = disable\n[multicast]\nResolveScope = machine\n")
    monkeypatch.setenv("LSLAPICFG", str(settings))
    confined = Path(__file__).with_name("confined_lsl.py")
    inner = [sys.executable, "-m", "pytest", "-q", f"--basetemp={tmp_path / 'inner'}", confined]
    done = subprocess.run(
        [*PRIVATE_NETWORK, *inner], cwd=pytestconfig.rootpath, capture_output=True, timeout=900
    )
    assert done.returncode == 0, (done.stdout + done.stderr).decode(errors="replace")[-6000:]
