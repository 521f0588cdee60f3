"""An earlier release, built from this repository's history, for figures measured beside it."""

import os
import subprocess
import sys
import sysconfig
from functools import cache
from pathlib import Path

from benchmarks.support.tables import ROOT

COMMITS = {"0.1.0": "14dddbd", "0.2.0": "c4de1c5"}


@cache
def baseline_python(release: str = "0.1.0") -> Path:
    """An interpreter whose `livescc` is that release. LIVESCC_BASELINE_0_1_0, say, names one."""
    if named := os.environ.get(f"LIVESCC_BASELINE_{release.replace('.', '_')}"):
        return Path(named)
    commit = COMMITS[release]
    folder = ROOT / ".cache" / f"baseline-{commit}"
    python, built = folder / "venv" / "bin" / "python", folder / "built"
    if not built.exists():
        source = folder / "source"
        source.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=source, check=True)
        subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "--no-deps", source], check=True)
        # Both sides then use the same libraries. Its own `livescc` comes first on the path.
        (packages,) = (folder / "venv").glob("lib/*/site-packages")
        (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
        built.touch()
    return python
