"""Installing the package as users do, but offline: its dependencies are linked from this environment."""

import ast
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from baremetalisp.toolchain.service import TOOLCHAIN

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PIP_OPTIONS = ["--quiet", "--disable-pip-version-check", "--no-index", "--no-deps", "--no-build-isolation"]


def run(*command, cwd=None, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | variables
    finished = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return finished.stdout + finished.stderr


def distributions(requirements):
    for requirement in map(Requirement, requirements):
        if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
            yield (found := metadata.distribution(requirement.name))
            yield from distributions(found.requires or [])


class Installation:
    """A new environment with the package and its declared dependencies, and so with no compiler."""

    def __init__(self, folder, source, **variables):
        venv.create(folder, symlinks=True)
        self.folder = folder
        self.packages = Path(sysconfig.get_path("purelib", vars={"base": folder}))
        build_tools = str(metadata.distribution("hatchling").locate_file(""))
        pip = [sys.executable, "-m", "pip", "--python", folder / "bin" / "python"]
        run(*pip, "install", "--ignore-installed", *PIP_OPTIONS, source, PYTHONPATH=build_tools, **variables)
        for dependency in distributions(PROJECT["project"]["dependencies"]):
            for name in {file.parts[0] for file in dependency.files} - {"..", *os.listdir(self.packages)}:
                (self.packages / name).symlink_to(dependency.locate_file(name))

    def blisp(self, *arguments):
        cache = str(self.folder / "cache")
        return run(self.folder / "bin" / "blisp", *arguments, cwd=self.folder, BLISP_CACHE_DIR=cache)

    def prebuilt(self):
        return {
            path.name: path.read_bytes() for path in (self.packages / "baremetalisp" / "prebuilt").iterdir()
        }


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", *PIP_OPTIONS, "--wheel-dir", folder, ROOT)
    (wheel,) = folder.glob("*.whl")
    return Installation(folder / "environment", wheel)


@pytest.fixture(scope="module")
def from_git(tmp_path_factory):
    """Built in another folder and with an empty cache."""
    folder = tmp_path_factory.mktemp("git")
    repository = folder / "repository"
    shutil.copytree(ROOT / "src", repository / "src")
    for name in (".gitignore", "LICENSE", "README.md", "hatch_build.py", "pyproject.toml"):
        shutil.copy(ROOT / name, repository)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], ["commit", "--message", "Copy the working tree"]):
        run(*git, *arguments, cwd=repository)
    return Installation(
        folder / "environment", f"git+{repository.as_uri()}", BLISP_CACHE_DIR=str(folder / "cache")
    )


@pytest.mark.parametrize("source", ["from_wheel", "from_git"])
def test_an_installed_package_runs_the_demo_without_compiling(request, source):
    installation = request.getfixturevalue(source)
    shown = installation.blisp("demo")
    assert "455713.5" in shown
    assert "native" in shown
    assert not (installation.folder / "cache").exists()


def test_a_wheel_boots_the_firmware_without_compiling(from_wheel):
    assert from_wheel.blisp("eval", "(+ 1 2)", "--backend", "qemu") == "3\n"


def test_builds_are_reproducible(from_wheel, from_git):
    ours, theirs = from_wheel.prebuilt(), from_git.prebuilt()
    assert ours
    assert [name for name in ours | theirs if ours.get(name) != theirs.get(name)] == []


def test_natives_without_the_compiler_name_the_extra_that_has_it(from_wheel):
    natives = ROOT / "examples" / "natives" / "thermostat.py"
    with pytest.raises(AssertionError, match="`build` extra"):
        from_wheel.blisp("eval", "1", "--natives", natives)


def test_the_pinned_toolchain_is_the_one_that_builds_check_for():
    pins = [f"{package}=={version}" for package, version in TOOLCHAIN.items()]
    assert PROJECT["project"]["optional-dependencies"]["build"] == pins
    assert set(pins) <= set(PROJECT["build-system"]["requires"])


def test_the_extra_all_holds_every_extra():
    extras = PROJECT["project"]["optional-dependencies"]
    assert Requirement(extras["all"][0]).extras == set(extras) - {"all"}


def test_every_package_that_the_source_imports_comes_with_ours():
    extras = PROJECT["project"]["optional-dependencies"]
    declared = PROJECT["project"]["dependencies"] + [
        each for name in set(extras) - {"all"} for each in extras[name]
    ]
    installed = {each.name for each in distributions(declared)}
    imported = set()
    for path in (ROOT / "src").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                imported.add(node.module.split(".")[0])
    providers = metadata.packages_distributions()
    foreign = imported - sys.stdlib_module_names - {"baremetalisp"}
    assert "cbor2" in foreign
    assert [name for name in foreign if not installed & set(providers.get(name, []))] == []
