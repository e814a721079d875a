"""Run the project from a fresh clone: python3 run.py demo | test | lint | benchmark [arguments].

The first run of each command installs what it needs into .venv, beside this file.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

# For each command: the extras to install, and the modules to run. The last takes the arguments.
COMMANDS = {
    "demo": ("", [["xlmom", "demo"]]),
    "test": ("[test]", [["pytest"]]),
    "lint": ("[lint]", [["ruff", "check"], ["ruff", "format", "--check"], ["mypy"]]),
    "benchmark": ("[test,benchmark]", [["tests.benchmarks"]]),
}


def install(extras: str) -> None:
    wanted = (ROOT / "pyproject.toml").read_bytes() + f"{ROOT}{extras}".encode()
    done = ENVIRONMENT / f"installed-{hashlib.sha256(wanted).hexdigest()[:16]}"
    if done.exists() and PYTHON.exists():
        return
    print(f"Installing into {ENVIRONMENT} ...", file=sys.stderr, flush=True)
    if not PYTHON.exists() or not any(ENVIRONMENT.glob("installed-*")):
        venv.create(ENVIRONMENT, clear=True, symlinks=os.name != "nt", with_pip=True)
    subprocess.run([PYTHON, "-m", "pip", "install", "-q", "-e", f".{extras}"], cwd=ROOT, check=True)
    done.touch()


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"xlmom needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    if not arguments or arguments[0] not in COMMANDS:
        sys.exit(__doc__)
    extras, modules = COMMANDS[arguments[0]]
    # The demo's --out is relative to where the user stands.
    folder = None if arguments[0] == "demo" else ROOT
    try:
        install(extras)
        for module in [*modules[:-1], modules[-1] + arguments[1:]]:
            subprocess.run([PYTHON, "-m", *module], cwd=folder, check=True)
    except subprocess.CalledProcessError as error:
        sys.exit(error.returncode)


if __name__ == "__main__":
    main(sys.argv[1:])
