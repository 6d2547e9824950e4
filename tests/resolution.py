"""Which versions would start.py install elsewhere? ``python -m tests.resolution [word ...]``

docs/install.md sums up its table. Words such as ``Windows`` or ``3.15`` pick rows. It asks the
package index through pip, which should be a recent one, and installs nothing.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from course_setup import wheels

ROOT = Path(__file__).parents[1]
PINS = ROOT / "requirements.txt"
PYTHONS = ["3.11", "3.12", "3.13", "3.14", "3.15"]
GLIBC_2_28 = [f"manylinux_2_{minor}_x86_64" for minor in range(28, 4, -1)]
MARKERS = ("os_name", "sys_platform", "platform_system", "platform_machine")
# The tags of the wheels that a machine takes, and its markers. pip adds older versions of macOS.
MACHINES = {
    "Windows": (["win_amd64"], ("nt", "win32", "Windows", "AMD64")),
    "Intel Mac": (["macosx_13_0_x86_64"], ("posix", "darwin", "Darwin", "x86_64")),
    "Apple-silicon Mac": (["macosx_14_0_arm64"], ("posix", "darwin", "Darwin", "arm64")),
    "Linux": ([*GLIBC_2_28, "manylinux2014_x86_64"], ("posix", "linux", "Linux", "x86_64")),
}
# --platform leaves the markers as they are here, and so would miss what only Windows needs.
PIP_WITH_MARKERS = """
import json, runpy, sys
from pip._vendor.packaging import markers
there = markers.default_environment() | json.loads(sys.argv.pop(1))
markers.default_environment = there.copy
runpy.run_module("pip", run_name="__main__")
"""


def resolve(requirements, machine, python):
    """The version of each package that pip would install there, or None if no wheels fit."""
    tags, values = MACHINES[machine]
    markers = dict(zip(MARKERS, values, strict=True), python_version=python)
    markers["python_full_version"] = markers["implementation_version"] = f"{python}.0"
    with tempfile.TemporaryDirectory() as target:
        command = [sys.executable, "-c", PIP_WITH_MARKERS, json.dumps(markers), "install"]
        command += ["--dry-run", "--quiet", "--report=-", "--ignore-installed", "--target", target]
        command += ["--only-binary=:all:", f"--python-version={python}"]
        command += [f"--platform={tag}" for tag in tags]
        run = subprocess.run([*command, *requirements], capture_output=True, encoding="utf-8")
    if run.returncode and wheels.NONE_FIT.search(run.stderr):
        return None
    if run.returncode:
        sys.exit(run.stderr)
    packages = [entry["metadata"] for entry in json.loads(run.stdout)["install"]]
    versions = {package["name"].lower(): package["version"] for package in packages}
    if "ipykernel" in versions:
        assert ("appnope" in versions) == ("Mac" in machine), "pip ignored the markers"
    return versions


def row(machine, python):
    if resolve(["-r", ROOT / "tests/requirements.txt", "-r", PINS], machine, python):
        return ["the pins", "none"]  # the usual answer, at half the cost
    versions = {}

    def fits(requirements):
        found = resolve(requirements, machine, python)
        versions.update(found or {})
        return found is not None

    if not (chosen := wheels.choose_course(ROOT, fits)):
        return ["no wheels fit", ""]
    changed = [
        f"{name} {versions[name]}"
        for name, pin in wheels.pins(PINS).items()
        if not pin.endswith(f"=={versions[name]}")
    ]
    left_out = wheels.choose_tools(ROOT, wheels.course_sets(ROOT)[chosen], fits)
    return [", ".join(changed) or "the pins", ", ".join(left_out) or "none"]


if __name__ == "__main__":
    if not resolve(["tqdm"], "Linux", PYTHONS[0]):
        sys.exit("pip cannot reach its index, so every answer would be no.")
    print("| machine | Python | the course | test tools left out |\n|---|---|---|---|")
    for machine in MACHINES:
        for python in PYTHONS:
            if all(word in f"{machine} {python}" for word in sys.argv[1:]):
                print("|", " | ".join([machine, python, *row(machine, python)]), "|", flush=True)
