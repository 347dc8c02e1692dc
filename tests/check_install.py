"""Installs eegbench as a user would, and runs the README's commands from another folder.

python -m tests.check_install                       # from a wheel of this checkout
python -m tests.check_install git+file://$PWD       # from anything else that pip takes
"""

import os
import subprocess
import sys
import tempfile
import venv
from contextlib import chdir
from pathlib import Path

from tests.pages import ROOT, commands_of


def install(source, folder, environment):
    """Gives the folder of programs of a fresh environment that has eegbench and no extra."""
    venv.create(folder / "venv", with_pip=True)
    programs = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")

    def pip(*arguments):
        command = [programs / "python", "-m", "pip", "--quiet", *arguments]
        subprocess.run(command, env=environment, check=True)

    if source is None:
        pip("wheel", "--no-deps", "--wheel-dir", folder, ROOT)
        (source,) = folder.glob("*.whl")
    # Compiling every library takes longer than all the commands together.
    pip("install", "--no-compile", source)
    return programs


def run_readme(programs, environment):
    """Gives the number of commands, or exits with the output of the first that goes wrong."""
    count = 0
    for command in commands_of(ROOT / "README.md"):
        print(command.line, flush=True)
        result = subprocess.run(
            [programs / command.program, *command.arguments],
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=False,
        )
        if result.returncode != command.status:
            print((result.stdout + result.stderr).decode(errors="replace"))
            sys.exit(f"It exited with {result.returncode}, and should with {command.status}.")
        count += 1
    return count


def main(source=None):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Neither the checkout nor earlier results may stand in for what the package lacks.
        environment = {**os.environ, "EEGBENCH_CACHE": str(folder / "cache")}
        environment.pop("PYTHONPATH", None)
        programs = install(source, folder, environment)
        (folder / "work").mkdir()
        with chdir(folder / "work"):
            count = run_readme(programs, environment)
    if count == 0:
        sys.exit("The README has no commands to check.")
    print(f"All {count} commands of the README work in a fresh installation.")


if __name__ == "__main__":
    main(*sys.argv[1:])
