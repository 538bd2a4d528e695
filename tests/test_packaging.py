"""The package installs outside the checkout, from a wheel and from a git URL, and does its main job."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest

SOURCES = {"wtagen": "wtagen"} | {name: f"wtagen/{name}" for name in ("reference", "hdl", "sim", "boards")}


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def clone(root, tmp_path_factory):
    """A repository of the working tree's source."""
    folder = tmp_path_factory.mktemp("clone")
    for name in SOURCES:
        shutil.copytree(root / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(root / name, folder)
    run("git", "init", cwd=folder)
    run("git", "add", ".", cwd=folder)
    run(
        "git", "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "Copy", cwd=folder
    )
    return folder


@pytest.fixture(scope="module")
def wheel(clone, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", folder, clone)
    return next(folder.glob("*.whl"))


@pytest.mark.slow
def test_the_wheel_holds_every_source_file_under_one_name(clone, wheel):
    names = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    files = (
        (home, clone / folder, path)
        for folder, home in SOURCES.items()
        for path in (clone / folder).rglob("*")
    )
    assert names == {f"{home}/{path.relative_to(base)}" for home, base, path in files if path.is_file()}


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_installs_and_decides_outside_the_checkout(source, clone, wheel, root, tmp_path):
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "env")
    install = [
        sys.executable,
        "-m",
        "pip",
        "--python",
        tmp_path / "env/bin/python",
        "install",
        "--no-compile",
    ]
    run(*install, wheel if source == "wheel" else f"git+{clone.as_uri()}")
    shutil.copy(root / "examples/antennas.csv", tmp_path)
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    printed = run(tmp_path / "env/bin/wtagen", "decide", "nwta", "antennas.csv", cwd=tmp_path, env=env)
    assert "best is east" in printed
    assert "equalled the reference" in printed
