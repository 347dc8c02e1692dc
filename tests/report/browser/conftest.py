"""A headless Chromium that opens local files, and one report of every kind."""

import os
import shutil
import tomllib
from contextlib import contextmanager
from functools import cache

import numpy as np
import pytest
import tomli_w

import eegbench
from bench.base.shipped import SCENARIOS

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
ODD_NAMES = [
    "</script><b>x",
    "W" * 70,
    "a long name of many words, for the left frontal lead of the second prototype",
    "前头部の電極の名前はとても長いです",
    '_$x^2$ & "q"',
]


@pytest.fixture(scope="module")  # Playwright runs an event loop, which other tests must not find
def browser():
    sync_api = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("Chromium is not installed")
    # Only root needs to go without the sandbox.
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_api.sync_playwright() as playwright:
        launch = playwright.chromium.launch
        yield launch(executable_path=program, args=OFFLINE, chromium_sandbox=not is_root)


@pytest.fixture
def opened(browser):
    """`with opened(file, width) as page:` fails on a script's error or on any request."""

    @contextmanager
    def open_page(file, width=1000, scripts=True):
        size, problems, requests = {"width": width, "height": 900}, [], []
        with browser.new_page(viewport=size, java_script_enabled=scripts, offline=True) as page:
            page.on("pageerror", lambda error: problems.append(str(error)))
            page.on("console", lambda message: problems.append(message.text))
            page.on("request", lambda request: requests.append(request.url))
            page.goto(file.as_uri())
            yield page
        assert problems == []
        assert [url for url in requests if not url.startswith("data:")] == [file.as_uri()]

    return open_page


@pytest.fixture(scope="session")
def report(cli, quick_station, short_scenario, tmp_path_factory):
    """`report(kind)` makes that report, once, and gives its file."""
    root = tmp_path_factory.mktemp("reports")

    def scenario(name, epoch_s, **keys):
        content = tomllib.loads((SCENARIOS / f"{name}.toml").read_text(encoding="utf-8")) | keys
        content["stimulus"]["epoch_s"] = epoch_s
        (root / f"{name}.toml").write_text(tomli_w.dumps(content), encoding="utf-8")
        return root / f"{name}.toml"

    def design(names):
        stages = [
            {"name": name, "channel": channel}
            | ({"electrode": "sahara-frontal"} if channel % 2 else {"tap": "divider"})
            for channel, name in enumerate(names, 1)
        ]
        path = root / f"design-{len(names)}.toml"
        content = {"mains_hz": 60, "board": {"driver": "design"}, "stages": stages}
        path.write_text(tomli_w.dumps(content), encoding="utf-8")
        return path

    def recording(name, seed):
        random, time_s = np.random.default_rng(seed), np.arange(3000) / 250
        eeg = np.convolve(np.random.default_rng(0).normal(0, 8, 3000), np.hanning(12), "same")
        rows = eeg + random.normal(0, 1, (4, 3000)) * [[0], [1], [4], [2]]
        rows += np.outer([0, 2, 3, 60], np.sin(2 * np.pi * 50 * time_s))
        table = np.c_[time_s, rows.T]
        np.savetxt(root / name, table, "%.3f", ",", header="time,wet,gel,dry,<b>O1", comments="")
        return root / name

    def three_stages(station):
        station["stages"] = [station["stages"][index] for index in (0, 2, 4)]

    def unfinished():
        def interrupt(done, total):
            if done == 2:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            eegbench.run_scenario(short, station=small, out=root / "unfinished", progress=interrupt)
        return "evaluate", root / "unfinished"

    def run(scenario, station, *flags):
        return "run", scenario, "--station", station, *flags

    sim, small, short = quick_station(), quick_station(three_stages), short_scenario()
    longer = short_scenario(lambda s: s.update(epochs=2) or s["stimulus"].update(epoch_s=8))
    faults = "--fault", "noise:channel=3,uv=9,epochs=2", "--fault", "gain:channel=2,percent=4"
    commands = {
        "passed": lambda: run(longer, sim),
        "failed": lambda: run(longer, sim, "--baseline", make("passed").parent, *faults),
        "unfinished": unfinished,
        "waiting": lambda: ("prepare", short, "--station", "sim-recorder"),
        "one-stage": lambda: run(short, design(["only"]), "--fault", "packet-loss:burst=60,at=4"),
        "32-stages": lambda: run(short, design([*ODD_NAMES, *map(str, range(27))]), "--epochs", 1),
        "paper": lambda: run(scenario("paper", 4, epochs=3), quick_station(name="sim-paper")),
        "regression": lambda: run(scenario("regression", 4, epochs=1), small),
        "conformance": lambda: run("conformance", sim),
        "contact-run": lambda: run(scenario("contact", 16), sim),
        "clinical": lambda: run(scenario("clinical", 30, epochs=1), small),
        "reference": lambda: (
            *("evaluate", "--reference", recording("a.csv", 1), "--channel", "wet"),
            *("--recording", recording("b.csv", 2)),
        ),
        "contact": lambda: ("contact", recording("a.csv", 1)),
        "agreement": lambda: (
            *("agreement", recording("a.csv", 1), recording("b.csv", 2)),
            *("--reference", "wet", "--benchmark", "gel", "--impedance", "dry=40k,60k"),
        ),
        "sweep": lambda: ("sweep", "--electrode", "sahara-frontal", "--repeats", 2, "--points", 15),
        "fit": lambda: ("fit", *sorted(make("sweep").parent.glob("sweeps/*.csv"))),
        "on-board": lambda: ("sweep", "--on-board", "--station", sim),
        "compare": lambda: ("compare", make("passed").parent, make("failed").parent),
        "explore": lambda: (
            *("explore", short, "--station", design(["only"]), "--epochs", 1),
            *("--vary", "simulation.front_end.noise_uv=0.2,5"),
        ),
    }

    @cache
    def make(kind):
        where = () if kind == "unfinished" else ("--out", root / kind)
        result = cli(*commands[kind](), *where)
        assert (root / kind / "report.html").exists(), result.stderr
        return root / kind / "report.html"

    return make
