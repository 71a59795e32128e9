"""The report of a small study whose every label is awkward, read as text and in a browser."""

import json
import re
import shutil
import subprocess
from dataclasses import replace
from datetime import date
from html import escape, unescape

import docx
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from reporting import made_up_fit, random_season, season_of_rows, section

from stopover_core.bias.replicates import run_batch, summarise_bias
from stopover_core.config.defaults import like_pooled
from stopover_core.config.models import Model
from stopover_core.config.simulations import Simulation
from stopover_core.figures.season_figures import draw_season
from stopover_core.fitting.fit import COLUMNS
from stopover_core.fitting.fitter import fit_model
from stopover_core.gof.bootstrap import goodness_of_fit
from stopover_core.report.detail_tables import detail_tables
from stopover_core.report.publish import write_report
from stopover_core.report.spreadsheets import write_tables
from stopover_core.synthesis.cautions import cautions
from stopover_core.synthesis.headline import Answer, fits_of, headline_fit
from stopover_core.synthesis.labels import value_of
from stopover_core.synthesis.study_tables import study_tables
from stopover_core.wording import number

GROUP = "<script>alert(1)</script> $\\frac{$ 鳥 " + "long" * 20
PLAIN, MIXED = "../_$x^$", '"><img src=x>'
MODELS = {PLAIN: Model(detection="~time"), MIXED: Model(detection="~time + mixture", classes=2)}
RECORD = {
    "config": {"note": "</pre><b>", "models": {PLAIN: {}}},
    "remarks": ["No row has the site <b>."],
    "versions": {"stopover-core": "9.8.7"},
    "inputs": {"<i>.csv": "0123abcd" * 8},
}


def publish(folder, seasons, fits, bias=None):
    tests = [goodness_of_fit(s, 1, 99).assign(group=s.group, season=s.label) for s in seasons]
    cleaning = pd.DataFrame([{"file": "<i>.csv", "row": 2, "action": "dropped", "reason": "<u>"}])
    tables = study_tables(seasons, fits, pd.concat([pd.DataFrame(), *tests]), cleaning, bias)
    write_tables(tables, folder / "tables")
    for i, season in enumerate(seasons):
        draw_season(season, fits_of(season, fits), list(MODELS), folder / "figures" / str(i))
    write_report(tables, seasons, fits, RECORD, folder)
    return tables


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Three seasons of a halving population in which birds differ, and one too sparse to fit."""
    rng, seasons = np.random.default_rng(1), []
    for year, size in ((2011, 2000), (2012, 1000), (2013, 500)):
        detection = 0.15 + 0.6 * (np.arange(size)[:, None] % 2)
        scans = np.array([[t, 10, 1000] for t in range(8)])
        about = {"label": str(year), "first_date": date(year, 5, 10), "scans": scans}
        seasons.append(random_season(rng, size, 8, 0.85, detection, group=GROUP, **about))
    seasons.append(
        season_of_rows(["100", "001"], group=GROUP, label="2014", first_date=date(2014, 5, 1))
    )
    fits = [fit_model(season, model, name) for season in seasons for name, model in MODELS.items()]
    simulation = Simulation(truth=MIXED, fit=[PLAIN])
    batches = [
        run_batch("=cost", simulation, MODELS, 1, range(6), [seasons[i]], [fits[2 * i + 1]])
        for i in (0, 3)
    ]
    bias = summarise_bias(pd.concat(batches, ignore_index=True))
    folder = tmp_path_factory.mktemp("results")
    return folder, publish(folder, seasons, fits, bias), seasons, fits


def test_the_page_opens_with_the_numbers_of_the_tables_and_their_warnings(study):
    folder, tables, _, _ = study
    answer = section(folder, "answer")
    best = tables["estimates"].query("model == 'best' and quantity in ('size', 'total_size')")
    assert len(best) == 6
    for row in best.itertuples():
        assert f"{row.estimate:,.0f} ({row.lower:,.0f} to {row.upper:,.0f})" in answer
    slope = tables["trends"].query("model == 'best' and quantity == 'size'")["slope"].item()
    assert f"−{-100 * np.expm1(slope):.1f}% a year" in answer
    assert slope == pytest.approx(np.log(0.5), abs=0.15)
    assert "2014: No model gave a usable fit" in answer
    assert "Left out, having no usable fit: 2014." in answer
    assert "different windows" in answer
    assert "No row has the site <b>." in section(folder, "record")


def test_the_first_screen_gives_the_latest_usable_season_and_a_verdict(study):
    folder, tables, _, _ = study
    first = section(folder, "answer").partition("Season by season")[0]
    total = (
        tables["answer"].query("season == '2013' and quantity == 'total_size'")["estimate"].item()
    )
    assert f"About {float(f'{total:.3g}'):,.0f} birds used the site in 2013 during" in first
    assert "no number of birds to quote in 1 of the 4 seasons" in first
    present = tables["present"].query("season == '2013' and quantity == 'total_present'")
    assert f"12 May {present['estimate'].iloc[2]:,.0f} (" in section(folder, "answer")


def test_the_word_file_has_the_pages_answer_as_text_and_tables(study):
    folder, tables, _, _ = study
    document = docx.Document(folder / "report.docx")
    text = " ".join(paragraph.text for paragraph in document.paragraphs)
    for expected in (
        GROUP,
        MIXED,
        "2014: No model gave a usable fit",
        "Jolly–Seber",
        "Pledger, S.",
    ):
        assert expected in text
    size = tables["answer"].query("season == '2011' and quantity == 'size'").iloc[0]
    cell = document.tables[0].cell(1, 2).text
    assert cell == f"{size.estimate:,.0f}\n({size.lower:,.0f} to {size.upper:,.0f})"
    assert len(document.inline_shapes) == 2


def test_the_methods_of_one_season_have_only_the_terms_that_remained(tmp_path):
    season = random_season(np.random.default_rng(1), 200, 8, 0.8, 0.4, group="a\x07b", label="2020")
    fit = fit_model(season, Model(**like_pooled({"draws": 600})), PLAIN)
    publish(tmp_path, [season], [fit])
    methods = section(tmp_path, "methods")
    for there in (
        "one season (2020)",
        "again a record on the occasion before normal(0, 1)",
        "R-hat",
    ):
        assert there in methods
    for absent in ("joint", "mixture", "esighting", "Season)", "| season", "effort", "each season"):
        assert absent not in methods


def test_a_season_explains_its_fit_tests_and_the_cost_of_heterogeneity(study):
    folder, tables, _, _ = study
    bias = tables["bias"].query("season == '2011' and quantity == 'size'")["relative_bias"].item()
    assert f"the number of birds {-bias:.0%} too low" in section(folder, "season-1")
    assert "easier to find than others" in section(folder, "season-1")
    assert "Not testable" in section(folder, "season-4")
    assert "would cost is not known" in section(folder, "season-4")


def test_the_methods_describe_only_what_ran(study):
    methods = section(study[0], "methods")
    for ran in ("finite mixture", "Pledger, S.", "scans", "Knapp", "stopover-core 9.8.7"):
        assert ran in methods
    for did_not in ("Bayesian fits", "Ornstein", "Green", "QAICc"):
        assert did_not not in methods


def test_users_text_is_never_markup_nor_a_path(study):
    folder = study[0]
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert escape(GROUP) in page
    for markup in ("<script", "<img src=x", "<b>", "<i>", "<u>"):
        assert markup not in page
    figures = [path for path in folder.rglob("*") if path.suffix in (".png", ".pdf")]
    assert all(path.parents[1] == folder / "figures" for path in figures)
    assert all(re.fullmatch(r"[a-z0-9_-]+", path.stem) for path in figures)
    pngs = {path for path in figures if path.suffix == ".png"}
    assert {path.with_suffix(".pdf") for path in pngs} == set(figures) - pngs
    assert page.count("<figure>") == len(pngs) == 11


def test_equal_results_give_equal_bytes(study, tmp_path):
    _, _, seasons, fits = study
    contents = []
    for folder in (tmp_path / "a", tmp_path / "b"):
        publish(folder, seasons[3:], fits[6:])
        contents.append({path.name: path.read_bytes() for path in folder.rglob("*.*")})
    assert {"report.html", "effort.pdf", "effort.png", "tables.xlsx", "report.docx"} <= set(
        contents[0]
    )
    assert contents[0] == contents[1]
    assert "No season gave a usable estimate" in section(tmp_path / "a", "answer")
    assert "No model could be fitted" in section(tmp_path / "a", "methods")


def test_a_misfitting_model_and_an_unusable_rival_are_owned_up_to(study, tmp_path):
    _, _, seasons, fits = study
    stuck = replace(fits[1], usable=False, warnings=["Size runs to its bound."])
    publish(tmp_path, seasons[:1], [fits[0], stuck])
    answer = section(tmp_path, "answer")
    assert "2011 †" in answer and "treats them alike" in answer
    assert f"{MIXED} fitted better by AICc but gave no usable size" in answer
    assert "Not usable. Size runs to its bound." in section(tmp_path, "season-1")


@pytest.mark.parametrize(("rival", "warned"), [(104, False), (300, True)])
def test_a_close_rival_with_another_size_is_a_warning(rival, warned):
    season = season_of_rows(["110", "011"])
    fits = [made_up_fit("a", -100, size=(100, 5)), made_up_fit("b", -100.5, size=(rival, 5))]
    tables = study_tables([season], fits, pd.DataFrame(), pd.DataFrame())
    warnings = cautions([Answer.of(season, fits, tables)])
    assert [f"b gives {rival}" in warning for warning in warnings] == [True] * warned


def test_a_study_of_simulations_alone_has_its_planning_figure(tmp_path):
    scenario = {"occasions": 6, "size": 150, "retention": 0.8, "vary": {"detection": [0.3, 0.7]}}
    simulation = Simulation(fit=[PLAIN], scenarios={"$effort": scenario})
    bias = summarise_bias(run_batch("plan", simulation, {PLAIN: Model()}, 1, range(3)))
    publish(tmp_path, [], [], bias)
    assert "Precision against effort" in section(tmp_path, "simulations")
    assert "$effort: 0.7" in section(tmp_path, "simulations")
    assert "Jolly–Seber" in section(tmp_path, "methods")


def test_only_the_likeliest_counts_are_tabulated_in_full():
    season = season_of_rows(["110", "011"], first_date=date(2015, 5, 1))
    fit = made_up_fit("m", model={"method": "bayes", "entry": {"waves": "auto"}}, size=(90, 5))
    waves = [(n, 1, name, 3 * n, 1, 0, 9, "") for n in (1, 2) for name in ("share", "mean", "sd")]
    for name, rows in {
        "components": [("waves", 1, 0.3, 0.5), ("waves", 2, 0.7, 0.5)],
        "given_count": [("waves", n, "size", None, 99, 80 + n, 5, 70, 120) for n in (1, 2)],
        "waves": waves,
    }.items():
        fit.tables[name] = pd.DataFrame(rows, columns=COLUMNS[name])
    tables = study_tables([season], [fit], pd.DataFrame(), pd.DataFrame())
    _, given, waves = detail_tables(Answer.of(season, [fit], tables))
    assert given.rows[1].cells[:3] == ["waves: 2", "0.70", "82\n(70 to 120)"]
    assert waves.caption == "m: arrival waves, given 2"
    assert waves.rows[0].cells[2] == "7 May\n(1 May to 10 May)"


def test_the_quoted_fit_is_the_usable_bayesian_twin_of_the_best():
    best = made_up_fit("best", model={"detection": "~time"})
    other = made_up_fit("other", model={"method": "bayes"})
    twin = made_up_fit("twin", model={"method": "bayes", "detection": "~time", "draws": 50})
    assert headline_fit([best, other, twin], best) is twin
    assert headline_fit([best, other, replace(twin, usable=False)], best) is best
    assert headline_fit([replace(best, usable=False), other], None) is other


def test_numbers_and_dates_read_as_people_write_them():
    shown = [number(x) for x in (67721.4, 9.996, 0.002094, -0.5, 0, np.nan, np.inf)]
    assert shown == ["67,721", "10.0", "0.00209", "−0.500", "0", "–", "∞"]
    winter = season_of_rows(["11"], label="2015", first_date=date(2015, 12, 20))
    leap = season_of_rows(["11"], label="2016", first_date=date(2016, 5, 10))
    assert value_of("median_arrival_day", 368.2, winter) == "3 Jan"
    assert value_of("median_arrival_day", 131.0, leap) == "10 May"


# The page has no scripts, so a frame around it sets its width and takes the measurements.
_PROBE = """<iframe src="report.html" style="width: 360px; height: 800px; border: 0"></iframe>
<script>onload = () => {
  const page = frames[0].document, all = (selector) => [...page.querySelectorAll(selector)];
  document.title = JSON.stringify({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    requests: frames[0].performance.getEntriesByType("resource").map((entry) => entry.name),
    sources: all("[src], link").filter((e) => !(e.src || e.href).startsWith("data:")).length,
    links: all("a").map((a) => Boolean(page.querySelector(a.getAttribute("href")))),
    images: all("img").map((image) => image.naturalWidth && image.alt && image.width),
    type: Math.min(...all("td, small, p, li").map((e) => parseFloat(getComputedStyle(e).fontSize))),
  });
};</script>"""


def chromium(profile, *arguments):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("no chromium")
    flags = "--headless --no-sandbox --allow-file-access-from-files --enable-logging=stderr"
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = [program, *flags.split(), *offline, f"--user-data-dir={profile}", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)


def test_on_a_phone_the_page_alone_works_offline(study, tmp_path):
    page = (study[0] / "report.html").read_text(encoding="utf-8")
    (tmp_path / "probe.html").write_text(_PROBE)

    def visit(markup):
        (tmp_path / "report.html").write_text(markup, encoding="utf-8")
        run = chromium(tmp_path / "profile", "--dump-dom", (tmp_path / "probe.html").as_uri())
        return json.loads(unescape(re.search("<title>(.*)</title>", run.stdout)[1])), run.stderr

    seen, log = visit(page)
    assert "CONSOLE" not in log
    assert (seen["overflow"], seen["requests"], seen["sources"]) == (0, [], 0)
    assert len(seen["links"]) > 8 and all(seen["links"])
    assert len(seen["images"]) > 20 and min(map(int, seen["images"])) > 300
    assert seen["type"] >= 12

    # The probe does notice a page that breaks these rules.
    seen, log = visit(page.replace("<main>", '<main style="width: 900px"><img src="gone.png">'))
    assert "CONSOLE" in log and seen["overflow"] > 0 and seen["sources"] == 1


@pytest.mark.skipif(not shutil.which("pdftoppm"), reason="no pdftoppm")
def test_in_print_each_season_starts_a_page_and_nothing_runs_off_it(study, tmp_path):
    pdf, report = tmp_path / "report.pdf", (study[0] / "report.html").as_uri()
    chromium(tmp_path / "profile", f"--print-to-pdf={pdf}", "--no-pdf-header-footer", report)
    subprocess.run(["pdftoppm", "-r", "30", "-gray", pdf, tmp_path / "page"], check=True)
    pages = subprocess.check_output(["pdftotext", pdf, "-"], text=True).split("\f")
    assert sum("Data and effort" in page[:200] for page in pages) == 4
    for path in tmp_path.glob("page*"):
        pixels = np.asarray(Image.open(path))
        assert pixels.min() < 200 and pixels[:, -6:].min() == 255
