"""The job that the architecture page shows works with one line in the table."""

import re
import runpy

from bench.jobs.table import PROCEDURES


def test_the_manuals_job_is_judged_like_any_other(
    request, cli, quick_station, tmp_path, monkeypatch
):
    page = (request.config.rootpath / "docs/architecture.md").read_text("utf-8")
    (tmp_path / "job.py").write_text(
        re.search(r"# file: peak_job.py\n(.*?)```", page, re.S)[1], "utf-8"
    )
    monkeypatch.setitem(PROCEDURES, "peak", runpy.run_path(tmp_path / "job.py")["PEAK"])
    (tmp_path / "peak.toml").write_text(
        'procedure = "peak"\nepochs = 1\nstimulus = { epoch_s = 4 }\n'
        'limits = [{ metric = "peak_uv", max = 100_000 }]\n'
    )
    flags = ("--station", quick_station(), "--fault", "railed:channel=3", "--out", tmp_path / "run")
    result = cli("run", tmp_path / "peak.toml", *flags, "--json")
    failed = [check["name"] for check in result.json["checks"] if check["verdict"] == "fail"]
    assert (result.status, failed) == (1, ["wet-frontal.peak_uv"])
    assert (tmp_path / "run" / "report.html").is_file()
