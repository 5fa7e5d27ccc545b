"""Whole journeys in the system's Chromium. Any error in the page's console fails a test."""

import json
import os
import random
import re
import shlex
import shutil
import signal

import pytest

from causalbounds.cli import main
from tests.app.support import TRIAL

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
PATIENCE = 120_000  # Milliseconds before a test gives up, however busy the machine.
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed.")


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE)
    with playwright.sync_playwright() as tools:
        yield tools.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def page(server, browser):
    server.workbench._saved = None
    origin, faults = server.address.split("?")[0], []
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE)
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "status of 400" in line.text or faults.append(line.text))
        page.on("request", lambda asked: origin in asked.url or faults.append(asked.url))
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(server.address)
        yield page
    assert faults == []


def choose(page, step, **choices):
    for label, option in choices.items():
        menu = page.locator(f"#{step}").get_by_role("combobox", name=label.replace("_", " "))
        menu.select_option(label=option)


def press(page, name):
    page.get_by_role("button", name=name).first.click()


def node(page, name):
    return page.locator(".canvas").get_by_role("button", name=name, exact=True)


def answers(page):
    expect(page.locator("#answers")).to_have_attribute("data-status", "done")
    return page.locator(".headline strong").all_inner_texts()


def download(page, item, folder):
    press(page, "Download")
    with page.expect_download() as started:
        press(page, item)
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def drop(page, name, text):
    page.get_by_role("heading", name="causalbounds").wait_for()
    page.evaluate(
        """([name, text]) => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([text], name));
            dispatchEvent(new DragEvent("drop", { dataTransfer }));
        }""",
        [name, text],
    )


def test_from_a_table_to_a_study_that_the_command_line_agrees_with(
    page, tmp_path, monkeypatch, capsys
):
    """Simulated rows, with an outcome whose name is markup, and some of it missing."""
    draw, wage, rows = random.Random(0).random, "<img src=x> 'wage'", []
    for k in range(400):
        offered, keen, age = draw() < 0.5, draw() < 0.7, 20 + 40 * draw()
        pay = f"{age / 10 + keen + 2 * (offered and keen) + draw():.3f}" if k % 50 else ""
        took, years = "yes" if offered and keen else "no", f"{age:.1f}" if k != 1 else ""
        rows.append(f"{offered:d},{took},{pay},{years},{k % 40}\n")
    table = tmp_path / "my survey.csv"
    table.write_text(f"offered,constructor,{wage},age,village\n" + "".join(rows))
    with page.expect_file_chooser() as chooser:
        press(page, "Choose a file")
    chooser.value.set_files(table)

    choose(page, "data", Role_of_age="Covariate", Role_of_village="Clusters")
    expect(page.locator(".gaps")).to_contain_text("1 in age")
    choose(page, "graph", common_design="Instrument, or trial with non-compliance")
    choose(page, "graph", Instrument="offered", Treatment="constructor", Outcome=wage)
    press(page, "Draw it")
    expect(page.locator("#answers")).to_contain_text("say how to treat the missing values")
    choose(page, "data", Missing_values="Leave out the rows that have gaps")
    shown = answers(page)
    assert float(shown[1]) == pytest.approx(2, abs=0.3)
    expect(page.locator(".answer h3").first).to_contain_text(f"constructor (yes vs no) on {wage}")
    assert page.locator("main img").count() == 0

    page.get_by_text("More about this table").click()
    choose(page, "data", Units_with_poor_overlap="Extrapolate to them")
    page.get_by_label("Random splits").fill("2")
    page.keyboard.press("Tab")
    expect(page.locator("#data summary").last).to_contain_text("overlap is assumed")
    shown = answers(page)

    study = download(page, "Study file", tmp_path).read_text("utf-8")
    assert 'overlap = "assume"\nn_repeats = 2\n' in study
    monkeypatch.chdir(tmp_path)
    assert main([*shlex.split(page.locator(".notice code").inner_text())[1:], "--json"]) == 0
    effect, compliers = json.loads(capsys.readouterr().out)["results"]
    assert shown == [f"{effect['lower']:.4f} to {effect['upper']:.4f}", f"{compliers['lower']:.4f}"]
    low, high = compliers["confidence"]
    expect(page.locator(".reading").last).to_contain_text(f"{low:.4f} to {high:.4f}. It excludes 0")

    page.reload()
    assert answers(page) == shown
    assert "token" not in page.url


def test_an_example_its_assumptions_its_errors_and_its_report(page, tmp_path):
    press(page, "Vitamin A")
    choose(page, "answers", Confidence_interval="None")
    assert answers(page)[0] == "\u22120.1946 to 0.0054"
    expect(page.locator(".verdict")).to_contain_text("do not refute")

    choose(page, "assumptions", Add_an_assumption="The treatment moves everyone one way")
    press(page, "Add assumption")
    assert answers(page)[0] == "0.0026 to 0.0054"
    bought = page.locator(".comparison").first
    expect(bought).to_contain_text(re.compile("Without A1.*0.1946 to 0.0054.*removes 99%"))
    page.get_by_role("switch").uncheck()
    assert answers(page)[0] == "\u22120.1946 to 0.0054"
    expect(bought).to_contain_text(re.compile("With A1.*0.0026 to 0.0054.*removes 99%"))

    page.get_by_label("Question 2", exact=True).fill("ATT(took, survivd)")
    expect(page.locator("#questions li").nth(1)).to_contain_text('Did you mean "survived"?')
    assert len(answers(page)) == 2
    press(page, "Undo")
    assert len(answers(page)) == 3
    assert "0.1946" in download(page, "Report", tmp_path).read_text("utf-8")

    page.get_by_label("Graph as dagitty text").fill("assigned; took -> survived")
    expect(page.locator(".verdict")).to_contain_text("the data refute the model")
    page.set_viewport_size({"width": 360, "height": 740})
    expect(page.locator(".glance")).to_contain_text("Refuted model")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_drawing_and_its_text_follow_each_other(page):
    drop(page, "trial.csv", TRIAL)
    choose(page, "data", Role_of_n="Counts (weights)", Role_of_Z="Variable", Role_of_X="Variable")
    choose(page, "graph", Node_to_add="Y")
    page.get_by_role("button", name="Add", exact=True).press("Enter")
    text, keys = page.get_by_label("Graph as dagitty text"), page.keyboard

    node(page, "Z").click()
    node(page, "X").click()
    for key in "Enter", "Tab", "Enter":  # From X, which has the focus, to Y.
        keys.press(key)
    page.get_by_role("button", name="Hidden common cause").press("Enter")
    node(page, "X").press("Enter")
    node(page, "Y").press("Enter")
    expect(text).to_have_value("dag {\nZ -> X\nX -> Y\nX <-> Y\n}")
    page.get_by_label("Role of Y").focus()
    for key in ["ArrowDown"] * 3 + ["ArrowUp"] * 3:  # As far as the counts, and back.
        keys.press(key)
    choose(page, "questions", Add_a_question="Average effect")
    page.get_by_role("button", name="Add question").press("Enter")
    assert answers(page) == ["\u22120.1946 to 0.0054"]

    node(page, "Z").hover()
    before = node(page, "Z").bounding_box()
    page.mouse.down()
    page.mouse.move(before["x"] + 100, before["y"] - 40, steps=3)
    page.mouse.up()
    assert node(page, "Z").bounding_box()["y"] < before["y"] - 20
    expect(node(page, "Z")).to_have_attribute("aria-pressed", "false")
    node(page, "X and Y share a hidden cause").press("Delete")
    expect(text).to_have_value("dag {\nZ -> X\nX -> Y\n}")

    text.fill("X -> Y -> X")
    expect(page.locator("#graph").get_by_role("alert")).to_contain_text("cycle")
    text.fill('dag {\nU [latent,pos="0,2"]\nX [pos="1,0"]\nY [pos="-1,0"]\nU -> {X Y}\nX -> Y\n}')
    expect(node(page, "U causes Y")).to_be_attached()
    assert node(page, "Y").bounding_box()["x"] < node(page, "X").bounding_box()["x"]
    expect(page.get_by_label("Role of Z").locator("option:checked")).to_have_text("Not used")


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="A process cannot be frozen here.")
def test_a_study_asks_for_its_table_and_cancel_ends_the_process(page, server):
    study = "format = 1\ngraph = 'Z -> X -> Y; X <-> Y'\nqueries = {effect = 'ATE(X, Y)'}\n"
    drop(page, "mine.toml", study + "[[data]]\nfile = '../data/later.csv'\nweights = 'n'")
    assert answers(page) == []
    expect(page.locator("#data").get_by_role("alert")).to_contain_text("needs the file later.csv")

    process = server.workbench.workers["solve"].warm_up().process
    os.kill(process.pid, signal.SIGSTOP)  # As a solver that heeds no request to stop.
    with page.expect_response("**/tasks/solve"):
        drop(page, "later.csv", TRIAL)
    with page.expect_response(lambda response: response.request.method == "DELETE"):
        press(page, "Cancel")
    assert not process.is_alive()
    press(page, "Run again")
    assert answers(page) == ["\u22120.1946 to 0.0054"]
    expect(page.locator(".answer h3")).to_have_text("effect")
