"""The page at /, in headless Chromium."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        assert not os.environ.get("DPMF_NEEDS_BROWSER"), "chromium and chromedriver are not installed"
        pytest.skip("chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in "--headless", "--no-sandbox", "--disable-dev-shm-usage", "--disable-background-networking":
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as running:
        yield running


def rows_after(browser, field, text, status):
    browser.find_element("id", field).send_keys(f"{text}\n")
    WebDriverWait(browser, 30).until(lambda _: browser.find_element("id", "status").text == status)
    rows = browser.find_elements("css selector", "tbody tr")
    return [[cell.text for cell in row.find_elements("tag name", "td")] for row in rows]


def test_it_shows_lists_with_names_and_reasons_as_text(browser, site, log_model, catalogue):
    address, markup = f"http://127.0.0.1:{site.server.port}/", catalogue["name"][21]
    browser.get(address)
    rows = rows_after(browser, "user", "u3", "For u3")
    assert [row[0] for row in rows] == [*map(str, log_model.recommend("u3")["item"])]

    best = rows_after(browser, "item", "Product 20", "For this basket")[0]
    assert (best[1], best[3]) == (markup, "Because of Product 20")
    browser.find_element("css selector", "#basket button").click()
    WebDriverWait(browser, 30).until(lambda _: "empty" in browser.find_element("id", "status").text)

    browser.find_element("id", "user").clear()
    rows = rows_after(browser, "user", markup, f"For {markup}. The model does not know {markup}")
    assert {row[3] for row in rows} == {"Popular"}
    assert (browser.title, browser.find_elements("tag name", "img")) == ("dpmf", [])
    loaded = browser.execute_script(
        "return performance.getEntriesByType('resource').map(entry => entry.name)"
    )
    assert loaded
    assert all(name.startswith(address) for name in loaded)
    assert browser.get_log("browser") == []
