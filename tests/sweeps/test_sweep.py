import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pdes
from pdes.cli.main import main
from pdes_models import birth_death, phold

TEXTS = ["=1+1", "12", "", "True", "two\nlines", "'é"]


class Die:
    def __init__(self, sides):
        self.sides = sides

    def start(self, ctx):
        self.roll = ctx.rng.integers(self.sides)
        if self.sides == 13 and self.roll < 2:
            os.kill(os.getpid(), signal.SIGKILL)


def build(sides=6, text="", log=None, seed=0):
    if log:
        with open(log, "a") as file:
            print(seed, file=file)

    def summary(result):
        return {"roll": result.states[0].roll, "said": text, "seed": seed}

    return pdes.Model([Die(sides)], summary=summary)


def test_runs_are_the_same_on_any_number_of_workers_and_repeat_alone(tmp_path):
    grid = {"sides": [6, 100], "text": ["a", "b"]}
    one, _ = (pdes.sweep(build, grid, 50, workers=n, out=tmp_path / str(n)) for n in (1, 3))
    for name in "runs.csv", "summary.csv":
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "3" / name).read_bytes()
    assert len(set(one.runs["seed"])) == 200
    assert (one.runs["summary_seed"] == one.runs["seed"]).all()
    assert pdes.run(build(100), seed=int(one.runs["seed"][170])).digest == one.runs["digest"][170]
    assert not set(pdes.sweep(build, grid, 50, seed=1).runs["seed"]) & set(one.runs["seed"])


def test_intervals_are_students():
    sweep = pdes.sweep(build(), replications=7, confidence=0.9)
    low, high = stats.ttest_1samp(sweep.runs["roll"], 0).confidence_interval(0.9)
    assert (sweep.summary["roll_low"][0], sweep.summary["roll_high"][0]) == pytest.approx(
        (low, high)
    )


def test_runs_that_raise_or_die_are_recorded_and_the_others_go_on():
    sweep = pdes.sweep(build, {"sides": [0, 13, 6]}, 30, workers=2)
    seeds = sweep.runs["seed"][30:60].tolist()
    fatal = [seed for seed in seeds if pdes.kernel.rng.Rng(seed, 0).integers(13) < 2]
    assert fatal
    assert sweep.summary["failed"].tolist() == [30, len(fatal), 0]
    assert [row["seed"] for row in sweep.failures if "SIGKILL" in row["error"]] == fatal
    assert "ValueError" in sweep.failures[0]["error"]
    assert np.isnan(sweep.summary["roll"]).tolist() == [True, False, False]


def test_wider_sweep_runs_only_what_is_new_and_text_loads_back(tmp_path):
    options = {"parameters": {"log": tmp_path / "log"}, "out": tmp_path}
    pdes.sweep(build, {"text": TEXTS[1:]}, 2, **options)
    wide = pdes.sweep(build, {"text": TEXTS}, 3, **options)
    assert sorted(map(int, (tmp_path / "log").read_text().split())) == sorted(wide.runs["seed"])
    assert wide.runs["said"][::3].tolist() == TEXTS
    with (tmp_path / "runs.csv").open(newline="") as file:
        assert not any(cell.startswith("=") for row in csv.reader(file) for cell in row)


def test_file_cut_at_any_byte_goes_on_to_the_same_end(tmp_path, no_report):
    pdes.sweep(build, {"text": TEXTS[-2:]}, 2, out=tmp_path)
    whole = (tmp_path / "runs.csv").read_bytes()
    for size in range(0, len(whole), 9):
        (tmp_path / "runs.csv").write_bytes(whole[:size])
        pdes.sweep(build, {"text": TEXTS[-2:]}, 2, out=tmp_path)
        assert (tmp_path / "runs.csv").read_bytes() == whole


def test_killed_sweep_goes_on_where_it_stopped(tmp_path, capsys):
    words = [*"sweep birth-death --robots 5 --replications 1500 --out".split(), str(tmp_path)]
    path = tmp_path / "runs.csv"
    with subprocess.Popen([sys.executable, "-m", "pdes", *words]) as process:
        while not path.exists() or path.stat().st_size < 2000:
            time.sleep(0.005)
        assert main(words) == 2
        process.kill()
    assert "Another sweep" in capsys.readouterr().err
    assert path.read_text().count("\n") < 1500
    assert main([*words, "--workers", "2", "--json"]) == 0
    whole = pdes.sweep(birth_death.build, None, 1500, parameters={"robots": 5})
    assert json.loads(capsys.readouterr().out)["summary"][0]["energy"] == whole.summary["energy"][0]


@pytest.mark.parametrize("change", [{"seed": 1}, {"until": 5}, {"parameters": {"sides": 8}}])
def test_folder_of_another_sweep_is_refused_and_kept(tmp_path, change):
    pdes.sweep(build, out=tmp_path)
    before = (tmp_path / "runs.csv").read_bytes()
    with pytest.raises(pdes.InputError, match="holds another sweep"):
        pdes.sweep(build, out=tmp_path, **change)
    assert (tmp_path / "runs.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("flags", "code", "words"),
    [
        ("--vary birth=0.1,2", 1, "1 of 2 runs FAILED"),
        ("--vary until=1,2 --vary robots=1,2", 0, "until  robots"),
        ("--vary brith=1", 2, "Did you mean 'birth'"),
        ("--vary robots=many", 2, "robots=many"),
        ("--vary robots", 2, "NAME=A,B,C"),
        ("--vary robots=1,1", 2, "only once"),
        ("--robots 0", 2, "robots must be 1 or more"),
    ],
)
def test_command_line_outcomes(capsys, flags, code, words):
    assert main(["sweep", "birth-death", *flags.split()]) == code
    assert words in "".join(capsys.readouterr())


def test_folder_of_format_1_goes_on_and_repeats_no_run(tmp_path):
    shutil.copytree(Path(__file__).parent / "version-1", tmp_path, dirs_exist_ok=True)
    made, grid = [], {"remote": [0.25, 0.5]}
    options = {"parameters": {"lps": 4}, "until": 2, "progress": lambda done, _: made.append(done)}
    continued = pdes.sweep(phold.build, grid, 3, out=tmp_path, **options)
    assert min(made) > 4
    assert list(continued.runs["digest"]) == list(
        pdes.sweep(phold.build, grid, 3, **options).runs["digest"]
    )


def test_folder_goes_on_after_its_model_gains_a_parameter(tmp_path):
    pdes.sweep(build, out=tmp_path)
    manifest = json.loads((tmp_path / "sweep.json").read_text())
    del manifest["parameter sides"]
    (tmp_path / "sweep.json").write_text(json.dumps(manifest))
    with pytest.raises(pdes.InputError, match="sides was 6, not 8"):
        pdes.sweep(build, out=tmp_path, parameters={"sides": 8})
    assert len(pdes.sweep(build, None, 3, out=tmp_path).runs["seed"]) == 3


def test_folder_is_refused_once_a_free_keyword_is_left_out(tmp_path):
    def free(**keywords):
        return build(**keywords)

    pdes.sweep(free, out=tmp_path, parameters={"sides": 8})
    with pytest.raises(pdes.InputError, match="sides was 8, not unset"):
        pdes.sweep(free, out=tmp_path)


def test_folder_of_another_model_file_is_refused(tmp_path, capsys):
    for name, code in ("one", 0), ("other", 2):
        (path := tmp_path / f"{name}.py").write_text(
            "from pdes import Model\nbuild = lambda: Model()"
        )
        assert main(["sweep", str(path), "--out", str(tmp_path / "out")]) == code
    assert "whose model was one" in capsys.readouterr().err


def test_summary_names_never_take_the_place_of_the_sweeps_own():
    model = pdes.Model(summary=lambda result: {"runs": 40, "p": 2, "p_low": 7})
    table = pdes.sweep(model, replications=3).summary
    names = "runs", "summary_runs", "p_low", "summary_p_low"
    assert [table[name][0] for name in names] == [3, 40, 2, 7]


def test_seed_of_a_callable_value_does_not_depend_on_its_address():
    def seeds(law):
        return list(pdes.sweep(lambda law: pdes.Model(), {"law": [law]}).runs["seed"])

    class Law:
        def __call__(self):
            pass

    one, other = Law(), Law()
    assert seeds(one) == seeds(other)


@pytest.mark.parametrize(
    "resave",
    [
        lambda data: data.replace(b"\r\n", b"\r"),
        lambda data: data.rstrip(),
        lambda data: data.replace(b"\r\n", b",\r\n  \r\n"),
        lambda data: data.decode().encode("cp1252"),
        lambda data: data.decode().encode("utf-16-le"),
        lambda data: data.replace(b"\r\n", b"\n").rstrip(),
    ],
)
def test_file_that_another_program_has_saved_repeats_no_run(tmp_path, no_report, resave):
    options = {"parameters": {"log": tmp_path / "log", "text": "café"}, "out": tmp_path}
    pdes.sweep(build, None, 3, **options)
    whole = (tmp_path / "runs.csv").read_bytes()
    (tmp_path / "runs.csv").write_bytes(resave(whole))
    pdes.sweep(build, None, 3, **options)
    assert len((tmp_path / "log").read_text().split()) == 3
    assert (tmp_path / "runs.csv").read_bytes() == whole


def test_truth_values_in_a_spreadsheets_capitals_stay_a_measure(tmp_path, no_report):
    model = pdes.Model(summary=lambda _: {"full": True, "word": "FALSE"})
    pdes.sweep(model, out=tmp_path)
    (tmp_path / "runs.csv").write_text((tmp_path / "runs.csv").read_text().replace("True", "TRUE"))
    sweep = pdes.sweep(model, out=tmp_path)
    assert (sweep.summary["full"].tolist(), sweep.runs["word"].tolist()) == ([1], ["FALSE"])


def test_common_seeds_pair_replications_and_go_on_in_a_wider_grid(tmp_path, no_report):
    options = {"parameters": {"log": tmp_path / "log"}, "out": tmp_path, "common_seeds": True}
    pdes.sweep(build, {"text": ["b", "c"]}, 2, **options)
    runs = pdes.sweep(build, {"text": ["a", "b", "c"]}, 3, workers=2, **options).runs
    seeds = runs["seed"][:3].tolist()
    assert (runs["seed"].tolist(), len(set(seeds))) == (seeds * 3, 3)
    assert max(seeds) < 2**31
    assert runs["said"].tolist() == list("aaabbbccc")
    assert len((tmp_path / "log").read_text().split()) == 9
    assert pdes.run(build(), seed=seeds[1]).digest == runs["digest"][4]
    assert pdes.sweep(build, seed=1, common_seeds=True).runs["seed"][0] not in seeds
    with pytest.raises(pdes.InputError, match="common_seeds was True, not False"):
        pdes.sweep(build, {"text": ["a"]}, **options | {"common_seeds": False})


def test_seed_that_a_library_refuses_gets_a_hint_that_works():
    def legacy(seed):
        np.random.RandomState(seed)
        return pdes.Model()

    assert "common_seeds=True" in str(pdes.sweep(legacy))
    assert not pdes.sweep(legacy, common_seeds=True).failures
    assert "common_seeds" not in str(pdes.sweep(build, {"sides": [0]}))


@pytest.mark.parametrize("gap", [{}, {"wait": None}, {"wait": np.nan}, {"wait": "n/a"}])
def test_runs_without_a_measure_are_counted(gap):
    def patchy(sides):
        def summary(result):
            roll = result.states[0].roll
            return {"never": None} | (gap if roll > 1 else {"wait": Decimal(int(roll))})

        return pdes.Model([Die(sides)], summary=summary)

    sweep = pdes.sweep(patchy, {"sides": [6, 2, 0]}, 20)
    waits = [x for x in sweep.runs["wait"][:20].tolist() if x in (0, 1)]
    assert sweep.summary["wait_missing"].tolist() == [20 - len(waits), 0, 0]
    assert sweep.summary["wait"][0] == pytest.approx(np.mean(waits))
    assert f"({len(waits)} of 20)" in str(sweep)
    assert f"wait is MISSING in {20 - len(waits)} of 40 runs" in str(sweep)
    assert "never is MISSING in all 40 runs" in str(sweep)
