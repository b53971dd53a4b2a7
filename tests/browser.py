"""Starts `pneulab app`, and uses it through headless Chromium as a person would."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

PATIENCE = 90  # seconds, for a loaded machine; nothing waits longer than it has to
_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --lang=en-US"
)
# Draws on a canvas leave no elements to click, so a point is found where the chart says that it drew it.
_FIND_POINT = """
const [holder, words] = arguments, element = holder.firstElementChild, chart = element && getElement(element)?.chart;
for (const [seriesIndex, series] of (chart?.getOption()?.series ?? []).entries()) {
  const point = series.data.find((item) => item.tip?.split("\\n").includes(words));
  if (point) {
    const [x, y] = chart.convertToPixel({ seriesIndex }, point.value), box = element.getBoundingClientRect();
    const hollow = series.itemStyle.color === "transparent";
    return { x: Math.round(box.left + x), y: Math.round(box.top + y), hollow };
  }
}
"""
_READ_TEXT = "return [...document.querySelectorAll(arguments[0])].map((each) => each.innerText).join('\\n')"


def _selector(name):
    return name if name[0] in ".[" else f'[data-name="{name}"]'


def programs():
    """The paths of Chromium and its driver, or None."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    driver = shutil.which("chromedriver")
    return (browser, driver) if browser and driver else None


@contextmanager
def serving(folder, log, *options):
    """Gives the address that the command prints. `log` gets its standard error."""
    command = [sys.executable, "-m", "pneulab", "app", str(folder), "--no-browser", *options]
    # NiceGUI behaves otherwise when it believes that it runs inside pytest.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST")}
    with (
        log.open("wb") as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, env=environment) as app,
    ):
        try:
            yield app.stdout.readline().decode("ascii").strip()
        finally:
            app.terminate()


@contextmanager
def chromium(scratch):
    from selenium import webdriver

    browser, driver = programs()
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (
        *_FLAGS.split(),
        f"--user-data-dir={scratch / 'profile'}",
    ):
        options.add_argument(flag)
    if as_root:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as running:
        yield Tab(running, scratch / "downloads")


class Tab:
    """Controls are found by their `data-name`, or by a CSS selector that starts with "." or "["."""

    def __init__(self, driver, downloads):
        self.driver, self.downloads = driver, downloads
        self.resize(1366, 768)
        driver.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(downloads)})

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def until(self, condition, what=""):
        """What `condition` gives once that is true. The page may redraw under it, which only means: try again."""
        from selenium.common import WebDriverException

        deadline, error = time.monotonic() + PATIENCE, None
        while time.monotonic() < deadline:
            try:
                if found := condition():
                    return found
            except WebDriverException as raised:
                error = raised
            time.sleep(0.05)
        raise AssertionError(f"Waited in vain for {what} {error or ''}\nThe page says:\n{self.text()[-3000:]}")

    def open(self, address):
        self.driver.get(address)
        self.until(lambda: self.run("return window.did_handshake"), "the connection")

    def all(self, name):
        return self.driver.find_elements("css selector", _selector(name))

    def _use(self, name, action):
        return self.until(lambda: (found := self.all(name)) and [action(found[0])], name)[0]

    def text(self, name=".page"):
        return self.run(_READ_TEXT, _selector(name))

    def sees(self, words, name=".page"):
        self.until(lambda: words in self.text(name), repr(words))

    def click(self, name):
        self._use(name, lambda element: element.click())

    def type(self, name, text):
        """Over what is there. End the text with a tab to leave the box, or with a new line for Enter."""
        self._use(name, lambda element: element.send_keys("\ue009a\ue000\ue003", text))

    def fill(self, key, number, spread=""):
        """One quantity of a form."""
        self.type(f'[data-name="{key}"] .number', number + "\t")
        if spread:
            self.type(f'[data-name="{key}"] .spread', spread + "\t")

    def choose(self, name, value):
        from selenium.webdriver.support.select import Select

        self._use(name, lambda element: Select(element).select_by_value(value))

    def press_with_control(self, key):
        from selenium.webdriver import ActionChains, Keys

        ActionChains(self.driver).key_down(Keys.CONTROL).send_keys(key).key_up(Keys.CONTROL).perform()

    def upload(self, path):
        self._use("file", lambda element: element.send_keys(str(path)))

    def point(self, words, chart="plot"):
        """Where the point with this line in its tip is drawn, and whether it is hollow."""
        return self._use(chart, lambda holder: self.until(lambda: self.run(_FIND_POINT, holder, words), words))

    def point_at(self, words, *, click=True):
        from selenium.webdriver.common.actions.action_builder import ActionBuilder

        point, mouse = self.point(words), ActionBuilder(self.driver, duration=0)
        mouse.pointer_action.move_to_location(point["x"], point["y"])
        if click:
            mouse.pointer_action.click()
        mouse.perform()

    def download(self, button, file):
        path = self.downloads / file
        path.unlink(missing_ok=True)
        self.click(button)
        return self.until(lambda: path.exists() and path.read_bytes(), file)

    def complaints(self):
        """What the browser's console has reported since this was last asked."""
        return [entry["message"] for entry in self.driver.get_log("browser") if entry["level"] == "SEVERE"]
