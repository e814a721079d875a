"""Reading a report, printing it, and using it in a browser."""

import json
import os
import select
import shutil
import subprocess
import time
from html.parser import HTMLParser

from tests.support import lacking


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.links = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        if self.cdata_elem != "script":
            self.texts.append(data)

    @property
    def words(self):
        """The texts that a reader sees."""
        return [text.strip() for text in self.texts if text.strip() and "@page" not in text]


def chromium_command(tmp_path, *options):
    browser = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if browser is None:
        lacking("needs Chromium on the PATH")
    quiet = "--headless --disable-gpu --disable-quic --no-first-run"
    quiet += " --disable-background-networking --disable-component-update --disable-sync"
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    return [
        browser,
        *quiet.split(),
        *as_root,
        f"--user-data-dir={tmp_path / 'profile'}",
        *options,
    ]


def chromium(tmp_path, *options):
    command = chromium_command(tmp_path, *options)
    return subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()


class Browser:
    """Chromium, driven through a pair of pipes by its DevTools protocol."""

    KEYS = (("Enter", 13), ("ArrowLeft", 37))

    def __init__(self, folder):
        if os.name != "posix":
            lacking("needs a shell that hands pipes to Chromium")
        command = chromium_command(folder, "--remote-debugging-pipe", "--window-size=1100,1400")
        self.process = subprocess.Popen(
            ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", *command],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        )
        self.count, self.session, self.unread, self.downloads = 0, {}, b"", folder / "downloads"
        self.send("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(self.downloads))
        target = self.send("Target.createTarget", url="about:blank")
        self.session = self.send("Target.attachToTarget", flatten=True, **target)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.communicate()

    def send(self, method, **params):
        self.count += 1
        message = {"id": self.count, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        while True:
            while b"\0" not in self.unread:
                assert select.select([self.process.stdout], [], [], 120)[0], "Chromium hangs"
                chunk = self.process.stdout.read(2**20)
                assert chunk, "Chromium has ended"
                self.unread += chunk
            text, _, self.unread = self.unread.partition(b"\0")
            if (answer := json.loads(text)).get("id") == self.count:
                return answer["result"]

    def run(self, script):
        answer = self.send("Runtime.evaluate", expression=script, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def open(self, path):
        self.send("Page.navigate", url=path.as_uri())
        while self.run("location.href + document.readyState") != f"{path.as_uri()}complete":
            time.sleep(0.02)

    def text(self, name):
        return self.run(f"document.getElementById('{name}').innerText")

    def click(self, selector, across, down):
        """At these shares of an element's width and height."""
        box = self.run(f"document.querySelector('{selector}').getBoundingClientRect().toJSON()")
        at = {"x": box["x"] + across * box["width"], "y": box["y"] + down * box["height"]}
        for kind in "mousePressed", "mouseReleased":
            self.send("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **at)

    def press(self, key):
        about = {"key": key, "windowsVirtualKeyCode": dict(self.KEYS)[key]}
        self.send("Input.dispatchKeyEvent", type="keyDown", text="\r" * (key == "Enter"), **about)
        self.send("Input.dispatchKeyEvent", type="keyUp", **about)
