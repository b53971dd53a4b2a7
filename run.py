"""Set up a private environment beside this file, then run pneulab or its tests in it.

python run.py app lab  any pneulab command and its arguments
python run.py test     the test suite; further arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = ROOT / ".venv"
PYTHON = HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extra: str) -> None:
    """Install the checkout, unless this pyproject.toml was installed from here already."""
    stamp = HOME / f"installed{extra}.txt"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text(encoding="ascii") == wanted:
        return
    print("Installing pneulab and its libraries into .venv; this happens once.", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(HOME, symlinks=os.name != "nt")
    if not any(PYTHON.parent.glob("pip*")) and subprocess.call([str(PYTHON), "-m", "ensurepip"], stdout=sys.stderr):
        sys.exit("This Python cannot install pip. On Debian or Ubuntu, install the package python3-venv.")
    command = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-e", f".{extra}"]
    if subprocess.call(command, cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; pip's message is above.")
    stamp.write_text(wanted, encoding="ascii")


def wait(command: list[str], folder: Path | None = None) -> int:
    """Run a program to its end. Ctrl-C reaches it directly, and it is given time to close its files."""
    process = subprocess.Popen(command, cwd=folder)
    while True:
        try:
            return process.wait()
        except KeyboardInterrupt:
            continue


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this script meets whatever Python the user has
        sys.exit("pneulab needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        install("[test]")
        return wait([str(PYTHON), "-m", "pytest", "-n", "auto", "--dist", "loadfile", *arguments[1:]], ROOT)
    install("")
    return wait([str(PYTHON), "-P", "-m", "pneulab", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
