import numpy as np
from scipy import signal


def test_a_scored_recording_keeps_its_verdict_and_gains_findings(cli, tmp_path):
    random = np.random.default_rng(0)
    played = signal.sosfilt(
        signal.butter(2, [1, 30], "band", fs=250, output="sos"), random.normal(0, 60, 2500)
    )
    columns = {
        "sound": played,
        "filtered": signal.sosfilt(signal.butter(1, 2, "high", fs=250, output="sos"), played),
        "dead": 0 * played,
        "inverted": -played,
        "half": played / 2,
        "noisy": played + random.normal(0, 20, len(played)),
    }
    recorded = np.array(list(columns.values())) + random.normal(0, 0.2, (len(columns), len(played)))
    recorded = np.vstack([recorded, np.full(len(played), -187500.0)])
    header = ",".join([*columns, "railed"])
    np.savetxt(tmp_path / "played.csv", played, header="eeg", comments="")
    np.savetxt(tmp_path / "recorded.csv", recorded.T, delimiter=",", header=header, comments="")
    files = ("--reference", tmp_path / "played.csv", "--recording", tmp_path / "recorded.csv")
    result = cli("evaluate", *files, "--rate", 250, "--json")
    assert (result.status, result.json["verdict"]) == (0, "pass")
    assert [(f["code"], f["channels"]) for f in result.json["findings"]] == [
        (code, [channel])
        for channel, code in enumerate(["dead", "polarity", "gain", "noise", "railed"], 3)
    ]
    assert "PASS" not in result.stderr
