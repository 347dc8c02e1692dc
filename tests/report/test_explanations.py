"""What a page says in words, beside its figures."""

import numpy as np
import pytest

import eegbench
from bench.engine.check_tables import all_checks_tables
from bench.engine.result import Check
from bench.report.blocks import SIMULATED, Cell, number


def test_like_checks_share_a_row_that_spans_their_values_and_limits():
    checks = [
        Check(f"{stage}.noise_uv", uv, "µV", None, most_uv, verdict, "noise_uv", stage, "IFCN")
        for stage, uv, most_uv, verdict in [
            ("a", 0.3, 0.5, "pass"),
            ("b", 0.1, 0.7, "pass"),
            ("c", 2.0, 0.5, "fail"),
            ("d", 0.2, 0.6, "pass"),
        ]
    ]
    by_limit, singly = all_checks_tables(checks, {"noise_uv": "Noise"})
    failed, passed = by_limit.rows
    assert failed[:2] == [Cell("c.noise_uv", "plain", "Noise"), Cell("fail", "bad")]
    assert passed[2:] == ["0.1 µV to 0.3 µV", "–", "0.5 µV to 0.7 µV", "IFCN"]
    assert len(singly.rows) == len(checks)


def test_a_figure_that_rounds_to_zero_has_no_minus_sign():
    texts = [number(-1e-9, ".3f"), number(-1e-9, "+.1f"), number(-0.002, ".3f")]
    assert texts == ["0.000", "+0.0", "-0.002"]


@pytest.mark.usefixtures("without_plots")
@pytest.mark.parametrize("simulated", [0, 1])
def test_an_agreement_report_concludes_and_says_if_its_file_was_simulated(tmp_path, simulated):
    eeg, noise = np.random.default_rng(0).normal(0, 10, (2, 2500))
    rows = np.c_[np.arange(2500) / 250, eeg, eeg + noise, eeg + noise / 9, [simulated] * 2500]
    file = tmp_path / "a.csv"
    np.savetxt(file, rows, "%.3f", ",", header="time,wet,dry,gel,simulated", comments="")
    eegbench.judge_agreement(file, "wet", out=tmp_path / "out")
    html = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "gel agrees best with the reference, and dry least." in html
    assert (SIMULATED.rstrip(".") in html) == bool(simulated)
