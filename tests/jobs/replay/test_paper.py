"""The whole default path: real PyVISA, real BrainFlow, and the report with its plots."""

import re

import pytest


@pytest.fixture(scope="module")
def paper(cli, tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    result = cli("run", "paper", "--epochs", 4, "--out", out, "--json")
    return result, (out / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "snr_db", "snr_filtered_db", "correlation", "mains_uv", "interval_uv"),
    [
        ("wet-occipital", 20.9, 23.0, 0.995, 0.51, 0.21),
        ("sahara-occipital", 15.1, 21.3, 0.978, 1.54, 0.65),
        ("microtip-frontal", 18.3, 22.5, 0.990, 0.94, 0.40),
        ("microtip-occipital", 7.4, 16.5, 0.881, 4.59, 1.98),
    ],
)
def test_the_rows_left_out_of_the_calibration_are_predicted(
    paper, name, snr_db, snr_filtered_db, correlation, mains_uv, interval_uv
):
    stage = next(entry for entry in paper[0].json["stages"] if entry["name"] == name)
    assert stage["snr_db"]["mean"] == pytest.approx(snr_db, abs=1.5)
    assert stage["snr_filtered_db"]["mean"] == pytest.approx(snr_filtered_db, abs=1.5)
    assert stage["correlation"]["mean"] == pytest.approx(correlation, abs=0.04)
    assert stage["mains_bin_uv"]["mean"] == pytest.approx(mains_uv, abs=interval_uv)


def test_the_report_says_which_values_are_which_and_loads_nothing(paper):
    result, html = paper
    assert (result.status, len(result.json["checks"])) == (0, 46)
    assert html.index("PASS") < html.index("Simulated") < html.index("SNR by stage")
    assert (html.count("simulated, calibrated"), html.count("simulated, predicted")) == (5, 4)
    assert (html.count("<img"), html.count('class="bar"')) == (4, 8)
    assert all(url.startswith(("data:", "#")) for url in re.findall(r'(?:src|href)="([^"]*)', html))
