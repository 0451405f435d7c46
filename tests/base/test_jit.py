import json
import os

import numba
import pytest

from harqenv.compiled import inner
from tests.support import ROOT, run_python


def test_a_change_to_a_called_function_is_not_hidden_by_the_cache(tmp_path):
    package = tmp_path / "theirs"
    package.mkdir()
    (package / "__init__.py").write_text(
        "from harqenv.compiled import kernel\nfrom theirs.part import part\n@kernel\ndef "
        "whole():\n    return part()\n"
    )
    for value in ("1", "22"):
        (package / "part.py").write_text(
            f"from harqenv.compiled import inner\n@inner\ndef part():\n    return {value}\n"
        )
        assert (
            run_python("-c", "import theirs; print(theirs.whole())", cwd=tmp_path).strip() == value
        )


@pytest.mark.slow
def test_the_kernels_run_as_python_and_give_the_released_trajectories(tmp_path):
    tests = [ROOT / "tests" / "released" / "test_behaviour.py", "-k", "trajectories"]
    options = {"env": os.environ | {"NUMBA_DISABLE_JIT": "1"}, "cwd": ROOT}
    quiet = ["-m", "pytest", "-q", "-p", "no:cacheprovider", "-W", "error::RuntimeWarning"]
    summary = run_python(*quiet, *tests, **options).splitlines()[-1]  # it raises if one fails
    assert "passed" in summary and "skipped" not in summary


@pytest.mark.slow
def test_the_policies_run_as_python_too():
    command = "-m", "harqenv", "compare", "--json", "--workers=1", "--sessions=1"
    small = "--set=warmup_frames=0", "--set=evaluated_frames=2", "--set=max_triplets=9"
    policies = "--policies=optimal,static-da(sweeps=9),uniform,closed-loop"
    compiled, plain = (
        json.loads(
            run_python(
                "-W",
                "error::RuntimeWarning",
                *command,
                *small,
                policies,
                env=os.environ | {"NUMBA_DISABLE_JIT": flag},
            )
        )
        for flag in "01"
    )
    for name, metrics in compiled["policies"].items():
        found = plain["policies"][name]["distortion"]["mean"]
        assert found == pytest.approx(metrics["distortion"]["mean"], rel=1e-9)


def test_inlined_functions_print_and_raise(capsys):
    @inner
    def check(number):
        print("checking", number)
        if number < 0:
            raise ValueError("negative")
        return number

    twice = inner(lambda number: 2 * check(number))
    more = inner(lambda number: 1 + twice(number))
    whole = numba.njit(lambda number: more(number))
    assert whole(3) == 7 and capsys.readouterr().out == "checking 3\n"
    with pytest.raises(ValueError, match="negative"):
        whole(-1)
