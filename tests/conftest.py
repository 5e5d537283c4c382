import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings
from selenium import webdriver

from isingrisk import contagion_graph, read_network

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def no_dwave_account(tmp_path_factory):
    """Keep a developer's own D-Wave account out of reach, in subprocesses too."""
    empty = tmp_path_factory.mktemp("ocean") / "dwave.conf"
    empty.write_text("[defaults]\n")
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("DWAVE_")]:
            patch.delenv(name)
        patch.setenv("DWAVE_CONFIG_FILE", str(empty))
        yield


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "cases").is_dir():
        pytest.skip("the reference cases and public data are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def case(shared):
    def load(name):
        folder = shared / "cases" / name
        return contagion_graph(read_network(folder / "holdings.csv", folder / "institutions.csv"), 0.01, "B000")

    return load


@pytest.fixture
def browser(tmp_path):
    """Opens a file in headless Chromium, which can reach no network."""
    if not shutil.which("chromedriver"):
        pytest.skip("Chromium and its driver are not installed")
    options = webdriver.ChromeOptions()
    for flag in ("headless", "disable-dev-shm-usage", "disable-background-networking", "window-size=1200,900"):
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # or Chromium does not start as root
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
    options.add_experimental_option("prefs", {"download.default_directory": str(tmp_path)})
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        driver.set_network_conditions(offline=True, latency=0, throughput=0)
        driver.downloads = tmp_path

        def open_page(path):
            driver.get(path.as_uri())
            return driver

        yield open_page
