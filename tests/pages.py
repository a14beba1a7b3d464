"""The code in the manual's pages. `python tests/pages.py PAGE` runs one page's, as a reader would.

Blocks marked `python` or `bash` are run. Those marked `sh` are too slow, or need a cluster.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("agents/**/*.md")]
NEEDS_FILES = "published_problems("  # It reads instances that the package does not carry.


def blocks(page):
    """Each block's language and code."""
    pattern = r"^```(python|bash|json)\n(.*?)^```"
    found = re.findall(pattern, page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    return [
        each for each in found if NEEDS_FILES not in each[1] or "VRPSD_BENCHMARK_DIR" in os.environ
    ]


def run(page):
    names = {"__name__": "__main__"}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "bash":
            subprocess.run(["bash", "-e", "-c", code], check=True)


if __name__ == "__main__":
    run(Path(sys.argv[1]))
