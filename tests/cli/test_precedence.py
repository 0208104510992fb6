"""An option added after the first release gives way to a model's parameter."""

import json

import pytest

import pdes
from pdes.cli import flags, main, precedence
from pdes.driver import run as runner
from pdes_models import phold

MODEL = """
from typing import Annotated
from cyclopts import Parameter
import pdes

class Idle:
    pass

def build({parameter}):
    given = dict(locals())
    return pdes.Model([Idle(), Idle()], 1, summary=lambda result: given)
"""


@pytest.fixture
def asked(monkeypatch):
    """The `adaptive` of each job that reaches an engine."""
    seen, run_engine = [], runner.run_engine

    def spy(job, options):
        seen.append(job.adaptive)
        return run_engine(job, options)

    monkeypatch.setattr(runner, "run_engine", spy)
    return seen


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a line on `m.py`, whose build has this parameter, and returns what it prints."""
    monkeypatch.chdir(tmp_path)

    def run(parameter, line, config=""):
        (tmp_path / "m.py").write_text(MODEL.format(parameter=parameter))
        (tmp_path / "c.toml").write_text(config)
        assert main.main(line.split()) == 0
        return capsys.readouterr().out

    return run


RENAMED = "mode: Annotated[int, Parameter(name='--adaptive')] = 0"


@pytest.mark.parametrize("name", ["run", "compare"])
@pytest.mark.parametrize(
    ("parameter", "words", "config", "received", "adaptive"),
    [
        ("", "m.py", "", {}, True),
        ("", "m.py --no-adaptive", "", {}, False),
        ("", "--no-adaptive m.py", "", {}, False),
        ("", "m.py --config c.toml", "adaptive = false", {}, False),
        ("", "m.py --config c.toml --adaptive", "adaptive = false", {}, True),
        ("adaptive: bool = True", "m.py --no-adaptive", "", {"adaptive": False}, True),
        ("adaptive: bool = False", "m.py", "", {"adaptive": False}, True),
        ("adaptive: int = 0", "--adaptive 3 m.py", "", {"adaptive": 3}, True),
        ("adaptive: int = 0", "m.py --config c.toml", "adaptive = 3", {"adaptive": 3}, True),
        ("Adaptive: int = 0", "m.py --adaptive 3", "", {"Adaptive": 3}, True),
        ("no_adaptive: bool = False", "m.py --no-adaptive", "", {"no_adaptive": True}, True),
        (RENAMED, "m.py --adaptive 3", "", {"mode": 3}, True),
        ("adaptive: int = 0", "--no-pdes-adaptive m.py", "", {"adaptive": 0}, False),
        (
            "adaptive: int = 0",
            "m.py --config c.toml",
            "pdes-adaptive = false",
            {"adaptive": 0},
            False,
        ),
    ],
)
def test_flag_is_the_models_if_it_has_one_and_else_ours(
    command, asked, name, parameter, words, config, received, adaptive
):
    printed = command(parameter, f"{name} {words} --workers 1 --json", config)
    assert json.loads(printed)["summary"] == received
    assert set(asked) == {adaptive}


def test_help_lists_the_option_under_the_name_that_reaches_it(command):
    assert "pdes-adaptive" not in command("", "run m.py --help")
    assert "--no-pdes-adaptive" in command("adaptive: int = 0", "run m.py --help")


def test_sweep_varies_a_parameter_named_as_a_later_option(command):
    printed = command("adaptive: int = 0", "sweep m.py --vary adaptive=3,4 --json")
    assert [point["adaptive"] for point in json.loads(printed)["summary"]] == [3, 4]


def test_reserved_names_are_options_and_any_other_gives_way():
    for name, function in main.MODEL_COMMANDS.items():
        assert set(precedence.RESERVED[name]) <= flags.options_of(function).keys()

    def check(spec, *, workers: int = 1) -> None: ...

    def build(workers: int = 0) -> None: ...

    parsed = flags.parse("", check, build, ["--workers", "3", "--pdes-workers", "4"])
    assert (parsed.arguments, parsed.options) == ({"workers": 3}, {"workers": 4})


def test_resume_takes_the_option_and_the_checkpoint_does_not_keep_it(command, asked):
    command("", "run m.py --no-adaptive --checkpoint saved")
    command("", "resume saved --until 2")
    command("", "resume --no-adaptive saved --until 2")
    assert asked == [False, True, False]


@pytest.mark.parametrize("function", [pdes.run, pdes.compare])
def test_report_repeats_the_option_only_if_it_is_off(function, tmp_path):
    for adaptive in True, False:
        function(phold.build(lps=2), 1, workers=1, adaptive=adaptive, out=tmp_path)
        assert ("adaptive=" in (tmp_path / "report.html").read_text()) != adaptive


@pytest.mark.parametrize("value", [0, None, "no"])
def test_adaptive_must_be_a_bool(value):
    with pytest.raises(pdes.InputError, match="adaptive must be True or False"):
        pdes.run(phold.build(lps=2), 1, adaptive=value)


@pytest.mark.parametrize(
    ("parameter", "words", "is_paired"),
    [
        ("", "--common-seeds m.py", True),
        (", common_seeds: bool = False", "m.py --common-seeds", False),
        (", common_seeds: int = 0", "--common-seeds 3 m.py --pdes-common-seeds", True),
    ],
)
def test_common_seeds_gives_way(command, parameter, words, is_paired):
    printed = command(f"n: int = 0, seed: int = 0{parameter}", f"sweep {words} --vary n=1,2 --json")
    one, other = json.loads(printed)["summary"]
    assert (one["summary_seed"] == other["summary_seed"]) == is_paired
    assert bool(one.get("summary_common_seeds")) == bool(parameter)
