"""Every kind of report in a real browser. `opened` fails on a script's error or a request."""

import pytest

from bench.report.blocks import Cell, Page, Section
from bench.report.html import write_html

pytestmark = pytest.mark.slow

HEADLINES = {
    "passed": "PASS",
    "failed": "FAIL",
    "unfinished": "ABORTED",
    "waiting": "WAITING",
    "one-stage": "FAIL",
    "reference": "SCORED",
}
KINDS = [
    *HEADLINES,
    *("32-stages", "paper", "regression", "conformance", "contact-run", "clinical", "contact"),
    *("agreement", "sweep", "fit", "on-board", "compare", "explore"),
]
A4_TEXT_PX = 700
FLAWS = """() => {
  const flaws = [], page = document.documentElement;
  const all = (selector) => [...document.querySelectorAll(selector)];
  for (const folded of all("details")) folded.open = true;
  if (page.scrollWidth > page.clientWidth) flaws.push("the page overflows");
  for (const box of all(".table, td, th"))
    if (box.scrollWidth > box.clientWidth + 1) flaws.push("clipped: " + box.innerText.slice(0, 60));
  for (const text of all(".station text")) {
    const own = text.getBoundingClientRect();
    const box = text.parentNode.querySelector("rect").getBoundingClientRect();
    if (own.left < box.left - 1 || own.right > box.right + 1 || own.bottom > box.bottom + 1)
      flaws.push("out of its box: " + text.textContent);
  }
  for (const image of all("img")) if (!image.naturalWidth) flaws.push("broken: " + image.alt);
  for (const link of all("a")) if (!document.querySelector(link.hash)) flaws.push(link.hash);
  if (all("section").length > 1 && all("nav a").length !== all("section").length)
    flaws.push("the contents are incomplete");
  if (all("b").length) flaws.push("a name became markup");
  return flaws;
}"""


@pytest.mark.parametrize("kind", KINDS)
def test_a_report_fits_a_phone_a_window_and_a_sheet(kind, report, opened):
    with opened(report(kind)) as page:
        headline = page.inner_text("h1")
        assert headline == HEADLINES[kind] if kind in HEADLINES else headline != "ERROR"
        for media, width in ("screen", 1000), ("screen", 400), ("print", A4_TEXT_PX):
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 900})
            assert page.evaluate(FLAWS) == [], (media, width)


def test_a_page_that_overflows_or_asks_for_anything_is_caught(opened, tmp_path):
    file = tmp_path / "page.html"
    write_html(file, Page("title", Cell("PASS", "good"), [], [Section("one", ["text"])]))
    sound = file.read_text(encoding="utf-8")
    file.write_text(sound.replace("<main>", '<main style="width: 500px">'), encoding="utf-8")
    with opened(file, 400) as page:
        assert page.evaluate(FLAWS) == ["the page overflows"]
    file.write_text(sound.replace("<main>", '<main><img src="beside.png">'), encoding="utf-8")
    with pytest.raises(AssertionError, match=r"beside\.png"), opened(file):
        pass


def test_a_failed_run_leads_with_its_causes_and_marks_what_failed(report, opened):
    with opened(report("failed")) as page:
        causes = page.locator("header p.bad").all_inner_texts()
        assert {cause.split()[0] for cause in causes} == {"gain", "noise", "Against"}
        assert "cloth.gain went from 0.99" in causes[-1]
        assert page.locator("h2").all_inner_texts()[:2] == ["What failed", "Against the baseline"]
        failed = page.locator(".station .wide .failed .heading").all_text_contents()
        assert failed == ["cloth", "wet-frontal"]
        rows = page.locator("section:has(h2:text-is('SNR by stage')) tr:has(td.bad)")
        marks = rows.evaluate_all(
            "rows => rows.map(r => [...r.querySelectorAll('.bad')].map(cell => cell.dataset.head))"
        )
        assert marks[0] == ["Gain"]
        assert "Noise (µV)" in marks[1]
    with opened(report("passed")) as page:
        assert page.locator(".bad, .failed").count() == 0
        assert "The converter's own filter limits divider" in page.inner_text(".conclusions")
        assert "±" not in page.inner_text("section:has(h2:text-is('SNR by stage'))")


def shown_s(page):
    return [float(page.inner_text(f"[data-text={end}]")[:-2]) for end in ("from", "to")]


def number(page, name):
    return float(page.inner_text(f"[data-text={name}]"))


def test_the_viewer_opens_on_the_planted_noise_and_its_controls_work(report, opened):
    with opened(report("failed")) as page:

        def after(button):
            page.click(f"button[name={button}]")
            return shown_s(page)

        assert page.inner_text("[data-text=shown]") == "wet-frontal, epoch 2"
        assert number(page, "rms") == pytest.approx(9, rel=0.3)
        worst, line = shown_s(page), page.locator("[data-panel=residual] .residual")
        drawn = line.get_attribute("d")
        assert worst[1] - worst[0] == pytest.approx(3, abs=0.02)
        assert after("whole") == pytest.approx([0, 8], abs=0.05)
        assert line.get_attribute("d") != drawn
        assert after("in") == pytest.approx([2, 6], abs=0.05)
        assert after("later") == pytest.approx([4, 8], abs=0.05)
        assert after("later") == pytest.approx([4, 8], abs=0.05)
        assert after("earlier") == pytest.approx([2, 6], abs=0.05)
        assert after("out") == pytest.approx([0, 8], abs=0.05)

        page.locator("[data-panel=residual]").scroll_into_view_if_needed()
        box = page.locator("[data-panel=residual]").bounding_box()
        page.mouse.move(box["x"] + box["width"] / 4, box["y"] + 20)
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 20)
        page.mouse.up()
        assert shown_s(page) == pytest.approx([2, 4], abs=0.05)
        page.click("[data-panel=overview]")
        assert shown_s(page) == pytest.approx([3, 5], abs=0.05)
        assert after("worst") == worst

        page.select_option("[name=epoch]", "1")
        assert page.inner_text("[data-text=shown]") == "wet-frontal, epoch 1"
        assert number(page, "rms") < 2
        page.select_option("[name=stage]", "generator")
        assert number(page, "rms") < 0.2
        page.click(".stretch:has-text('sahara-frontal')")
        assert page.inner_text("[data-text=shown]").startswith("sahara-frontal")


def test_with_scripts_off_the_page_shows_what_the_viewer_opens_on(report, opened):
    views = []
    for scripts in True, False:
        with opened(report("one-stage"), scripts=scripts) as page:
            assert page.is_visible(".controls") == scripts
            assert page.locator("[data-panel=residual] .lost").get_attribute("d")
            names = "signal-top", "residual-top", "rms"
            views.append([*shown_s(page), *(number(page, name) for name in names)])
    assert views[0] == pytest.approx(views[1], rel=0.01)


def test_odd_names_stay_text_in_the_viewer(report, opened):
    with opened(report("32-stages")) as page:
        assert page.locator(".station .wide .card").count() == 32
        page.select_option("[name=stage]", "</script><b>x")
        assert page.inner_text("[data-text=shown]") == "</script><b>x, epoch 1"
