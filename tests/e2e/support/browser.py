"""Headless Chromium, on a host that has no way out."""

import os
import shutil

from selenium import webdriver
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

from .process import wait_until

FLAGS = ("headless disable-gpu disable-quic no-first-run disable-background-networking "
         "disable-component-update disable-sync disable-dev-shm-usage no-proxy-server "
         "hide-scrollbars window-size=1280,1000").split()


class Browser:
    """For use within `host.entered()`. TANDEM_SCREENSHOTS names a folder for screenshots."""

    def __init__(self, profile):
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        options.ignore_local_proxy_environment_variables()
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        for flag in (*FLAGS, f"user-data-dir={profile}", *["no-sandbox"] * (os.geteuid() == 0)):
            options.add_argument(f"--{flag}")
        self.driver = webdriver.Chrome(service=Service(shutil.which("chromedriver")),
                                       options=options)
        self.driver.get("http://127.0.0.1:8080/")

    def close(self):
        self.driver.quit()

    def all(self, selector):
        return self.driver.find_elements(By.CSS_SELECTOR, selector)

    def act(self, selector, text, action):
        """On the first such element with the text, once there is one. Pages redraw themselves."""
        def succeeds():
            try:
                for element in self.all(selector):
                    if text in element.text:
                        action(element)
                        return True
            except StaleElementReferenceException:
                return False

        wait_until(succeeds, f"{selector} with {text!r}")

    def see(self, text, selector="body"):
        self.act(selector, text, lambda element: None)

    def click(self, selector, text=""):
        self.act(selector, text, lambda element: element.click())

    def submit(self, form, **values):
        for name, value in values.items():
            self.act(f"#{form} [name={name}]", "",
                     lambda field: (field.clear(), field.send_keys(value)))
        self.click(f"#{form} [type=submit]")

    def faults(self):
        """Errors of scripts and of the content security policy, but not refused requests."""
        return [entry["message"] for entry in self.driver.get_log("browser")
                if entry["level"] == "SEVERE" and entry["source"] != "network"]

    def photograph(self, name):
        if folder := os.environ.get("TANDEM_SCREENSHOTS"):
            self.driver.save_screenshot(f"{folder}/{name}.png")
