"""Leaving out a point in the browser against `import lmfit`: from the click to the plot with the new fit drawn."""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import best, report

from pneulab import dataset

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import browser

# The page's own clock, from the click to the first frame after ECharts has drawn another curve.
_TIME_THE_CLICK = """
const [holder, button, done] = arguments, chart = getElement(holder.firstElementChild).chart;
const curves = () => JSON.stringify(chart.getOption().series.find((each) => each.type === "line").data);
const before = curves(), start = performance.now();
chart.on("finished", function drawn() {
  if (curves() === before) return;
  chart.off("finished", drawn);
  requestAnimationFrame(() => done((performance.now() - start) / 1000));
});
button.click();
"""
_POINTS = {"pipe-": ("a clean point", (4, 6, 8, 10, 12)), "material-sand": ("a point of sand", (19, 22, 27, 30, 36))}


def leave_out(tab: browser.Tab, line: int) -> float:
    tab.until(lambda: tab.all('[data-name="answer"][data-stale="false"] > *'))
    tab.point_at(f"readings.csv, line {line}")
    tab.type("reason", "a trial")
    return tab.driver.execute_async_script(_TIME_THE_CLICK, *tab.all("plot"), *tab.all("leave-out"))


def main(scratch: Path) -> None:
    """The demo's simulated campaign, without its gravel."""
    (folder := scratch / "lab").mkdir()
    (folder / "rig.toml").write_bytes(dataset("kril-chaltsev-rig.toml").read_bytes())
    rows = dataset("demo-campaign.csv").read_text("utf-8").splitlines(keepends=True)
    (folder / "readings.csv").write_text("".join(row for row in rows if "gravel" not in row), "utf-8")
    peer = best(lambda: subprocess.run([sys.executable, "-c", "import lmfit"], check=True), 7)[0]
    with browser.serving(folder, scratch / "errors.txt") as address, browser.chromium(scratch) as tab:
        tab.open(address)
        for subject, (what, lines) in _POINTS.items():
            tab.until(lambda: tab.all('[data-name="answer"][data-stale="false"] > *'))
            tab.click(subject)
            seconds = statistics.median(leave_out(tab, line) for line in lines)
            print(f"leaving out {what} takes {seconds:.3f} s, the median of five; import lmfit takes {peer:.2f} s")
            report(f"leaving out {what} over import lmfit", seconds / peer, at_most=0.25)


if __name__ == "__main__":
    if not browser.programs():
        sys.exit("This benchmark needs Chromium and chromedriver on PATH.")
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
