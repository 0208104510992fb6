"""report.html, in a real browser."""

import json
import shlex

import pytest

import pdes
from pdes.cli.main import main
from pdes_models import density, explore
from tests.support.whims import alone

MARKUP = "<script>document.title='x'</script><b>&amp; $\\frac{$ é"


def texts(page, selector):
    return page.locator(selector).all_inner_texts()


def facts(page):
    return dict(zip(texts(page, "dt"), texts(page, "dd"), strict=True))


def pictures(page):
    return [image.get_attribute("alt") for image in page.locator("img").all()]


class Talker:
    def start(self, ctx):
        ctx.emit("said", **{MARKUP: MARKUP})


def test_parallel_run_shows_its_workers_and_a_command_that_repeats_it(visit, tmp_path, capsys):
    config, out = tmp_path / "my run.toml", tmp_path / "out"
    config.write_text("lps = 8\nlookahead = 0\nseed = 5")
    flags = "--workers 2 --no-adaptive --until 2000 --remote 1 --population 1 --json".split()
    assert main(["run", "phold", "--config", str(config), "--out", str(out), *flags]) == 0
    printed, page = json.loads(capsys.readouterr().out), visit(out)
    assert texts(page, "h2") == ["Parameters", "Run", "Summary", "Picture", "Workers"]
    assert facts(page).items() >= {"lps": "8", "mean": "1", "digest": printed["digest"]}.items()
    assert facts(page)["hops"] == str(printed["summary"]["hops"])
    assert len(pictures(page)) == 2
    workers, culprits = (texts(table, "tbody tr") for table in page.locator("table").all())
    undone = [int(row.split("\t")[6].replace(",", "")) for row in workers]
    assert (len(undone), sum(undone)) == (2, printed["stats"]["rolled_back"])
    assert "(Node)" in culprits[0]

    config.unlink()
    [command] = texts(page, "pre")
    assert main(shlex.split(command)[1:]) == 0
    assert json.loads(capsys.readouterr().out)["digest"] == printed["digest"]


def test_run_that_went_down_to_one_worker_shows_its_legs(visit, tmp_path):
    with alone():
        result = pdes.run(explore.build(400, 20), 400, workers=2, out=tmp_path / "out")
    page = visit(tmp_path / "out")
    assert "Changes in the number of workers" in texts(page, "h3")
    legs = [row.split("\t") for row in texts(page.locator("table").nth(1), "tbody tr")]
    assert legs[-1][:2] == ["1", f"{result.stats.sequential_events:,}"]


def test_model_with_no_extra_code_gets_a_report_and_its_text_stays_text(visit, tmp_path):
    model = pdes.Model([Talker()], summary=lambda result: {MARKUP: MARKUP})
    pdes.run(model, 3, seed=4, out=tmp_path / "out")
    page = visit(tmp_path / "out")
    assert texts(page, "pre") == ["pdes.run(model, until=3.0, seed=4, workers=1)"]
    assert facts(page)[MARKUP] == texts(page, "th")[-1] == texts(page, "td")[-1] == MARKUP
    assert texts(page, "h3") == ["said.csv: 1 row"]
    assert page.locator("script, b").count() == 0


@pytest.mark.parametrize("picture", [lambda result: 1 / 0, lambda result: "no figure"])
def test_picture_that_fails_costs_neither_the_result_nor_the_report(visit, tmp_path, picture):
    with pytest.warns(RuntimeWarning, match="picture failed"):
        result = pdes.run(pdes.Model([Talker()], picture=picture), out=tmp_path / "out")
    assert result.events == 1
    assert "picture failed" in texts(visit(tmp_path / "out"), "aside")[0]


def test_recorded_world_shows_its_animation_and_its_threads(visit, tmp_path):
    world = density.build("6x5x7", 300)
    pdes.run(world, 70, workers=2, out=tmp_path / "out", record=tmp_path / "run.tar")
    page = visit(tmp_path / "out")
    assert pictures(page)[:2] == ["The model's picture", "The recording"]
    assert "60 of 70 rounds" in page.inner_text("body")
    assert texts(page.locator("table").first, "td:first-child") == ["0", "1"]


def test_comparison_adds_its_runs_and_their_speed_ups(visit, tmp_path):
    comparison = pdes.compare(explore.build(64, 3), out=tmp_path / "out")
    page = visit(tmp_path / "out")
    assert pictures(page)[0] == "The speed-up of each run"
    assert texts(page.locator("table").first, "td:nth-child(5)") == [
        f"{speedup:.2f}x" for speedup in comparison.speedups
    ]
    assert "All runs agree" in page.inner_text("body")


@pytest.mark.parametrize(
    "vary", [{}, {"size": [3, 1, 2], "name": [MARKUP, "_"]}, {"name": [MARKUP]}]
)
def test_sweep_draws_whatever_it_measured(visit, tmp_path, vary):
    def build(size=1, name="", seed=0):
        assert size != 2
        measures = {MARKUP: seed % 7, "same": 1e20, "endless": float("inf")}
        return pdes.Model([Talker()], summary=lambda result: measures)

    sweep = pdes.sweep(build, vary, 5, out=tmp_path / "out")
    page = visit(tmp_path / "out")
    assert len(pictures(page)) == 1
    assert len(texts(page, "tbody tr")) == len(sweep.summary["runs"])
    assert MARKUP in texts(page, "th")
    assert ("10 of 30 runs FAILED" in page.inner_text("body")) == ("size" in vary)


def test_notebook_shows_tables_and_pandas_takes_them(browser):
    import pandas

    model = pdes.Model([Talker(), Talker()], summary=lambda result: {MARKUP: 0.25})
    result, page = pdes.run(model), browser.new_page()
    for shown in result, pdes.sweep(model, None, 2):
        page.set_content(shown._repr_html_())
        assert {MARKUP, "0.25"} <= set(texts(page, "th, td"))
    frame = pandas.DataFrame(result.tables["said"])
    assert frame.to_dict("list") == {"time": [0, 0], "lp": [0, 1], MARKUP: [MARKUP, MARKUP]}
