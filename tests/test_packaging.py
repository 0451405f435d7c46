import os
import zipfile

from tests.support import ROOT, run_python


def test_the_wheel_holds_everything_and_runs_elsewhere(tmp_path):
    run_python("-m", "hatchling", "build", "--target=wheel", f"--directory={tmp_path}", cwd=ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    program = "import harqenv as h, controllers; print(h.__file__, h.Scenario(link='nr-ldpc').menu)"
    printed = run_python(
        "-c", program, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    )
    assert printed.startswith(str(tmp_path / "site")) and "1.8" in printed
    assert (tmp_path / "site" / "harqenv" / "evaluation" / "report.html").exists()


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
