"""Leaving out a point in the browser against `import lmfit`: from the click to the plot with the new fit drawn."""

import runpy
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from timing import TINY, best, report

from pneulab import dataset

# The tests' helper is loaded by its path. With tests/ on sys.path, its folders would hide our packages.
browser = SimpleNamespace(**runpy.run_path(str(Path(__file__).resolve().parents[1] / "tests" / "browser.py")))

# This uses the page's own clock, from the click to the first frame after ECharts has drawn another curve.
_TIME_THE_CLICK = """
const [holder, button, done] = arguments, chart = getElement(holder.firstElementChild).chart;
const lines = () => chart.getOption().series.filter((series) => series.type === "line");
const curve = () => JSON.stringify(lines().map((series) => series.data));
const before = curve(), start = performance.now();
chart.on("finished", function drawn() {
  if (curve() === before) return;
  chart.off("finished", drawn);
  requestAnimationFrame(() => done((performance.now() - start) / 1000));
});
button.click();
"""
# Each trial has the name of the button that shows its plot, its description, and the lines of the points to click.
_TRIALS = [("pipe-", "a clean point", (4, 6, 8, 10, 12)), ("material-sand", "a point of sand", (19, 22, 27, 30, 36))]
_TINY_TRIALS = [("pipe-", "a clean point", (4,))]


def write_campaign(folder: Path) -> None:
    """Write the demo's simulated campaign without its gravel, and for a tiny run without its sand too."""
    left_out = ("gravel", "sand") if TINY else ("gravel",)
    rows = dataset("demo-campaign.csv").read_text("utf-8").splitlines(keepends=True)
    kept = [row for row in rows if not any(material in row for material in left_out)]
    folder.mkdir()
    (folder / "readings.csv").write_text("".join(kept), "utf-8")
    (folder / "rig.toml").write_bytes(dataset("kril-chaltsev-rig.toml").read_bytes())


def wait_for_analysis(tab: Any) -> None:
    """Wait until the answer on the page is that of the files as they are."""
    tab.until(lambda: tab.all('[data-name="answer"][data-stale="false"] > *'))


def time_leaving_out(tab: Any, line: int) -> float:
    """Leave out the point of this line, and return the seconds until the new curve is drawn."""
    wait_for_analysis(tab)
    tab.point_at(f"readings.csv, line {line}")
    tab.type("reason", "a trial")
    return tab.driver.execute_async_script(_TIME_THE_CLICK, *tab.all("plot"), *tab.all("leave-out"))


def main(scratch: Path) -> None:
    """Run the trials in the empty folder `scratch`."""
    write_campaign(scratch / "lab")
    import_seconds, _ = best(lambda: subprocess.run([sys.executable, "-c", "import lmfit"], check=True), 7)
    with browser.serving(scratch / "lab", scratch / "errors.txt") as address, browser.chromium(scratch) as tab:
        tab.open(address)
        for plot, what, lines in _TINY_TRIALS if TINY else _TRIALS:
            wait_for_analysis(tab)
            tab.click(plot)
            seconds = statistics.median(time_leaving_out(tab, line) for line in lines)
            print(
                f"leaving out {what} takes {seconds:.3f} s, the median of {len(lines)}; "
                f"import lmfit takes {import_seconds:.2f} s"
            )
            report(f"leaving out {what} over import lmfit", seconds / import_seconds, at_most=0.25)


if __name__ == "__main__":
    if not browser.programs():
        sys.exit("This benchmark needs Chromium and chromedriver on PATH.")
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
