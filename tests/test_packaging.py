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
    data = [*ROOT.glob("harqenv/**/*.html"), *ROOT.glob("harqenv/**/*.json")]
    data += ROOT.glob("controllers/**/*.npz")
    assert len(data) > 10
    assert [
        path for path in data if not (tmp_path / "site" / path.relative_to(ROOT)).exists()
    ] == []
