"""Drives headless Firefox through Marionette, its own WebDriver protocol, on a port that it picks on this machine."""
import base64
import json
import socket
import subprocess

from browser import Browser


class Firefox(Browser):
    def __init__(self, profile, downloads, scripts=True):
        settings = {"marionette.port": 0, "network.dns.disabled": True, "network.proxy.type": 0,
                    "javascript.enabled": scripts, "browser.download.folderList": 2,
                    "browser.download.dir": str(downloads), "browser.download.alwaysOpenPanel": False}
        (profile / "user.js").write_text("".join(f"user_pref({json.dumps(name)}, {json.dumps(value)});\n"
                                                 for name, value in settings.items()))
        self.process = subprocess.Popen(
            ["env", f"HOME={profile}", "firefox-esr", "--headless", "--marionette", "--no-remote",
             "--profile", profile], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        port = profile / "MarionetteActivePort"
        self.wait_until(lambda: self.process.poll() is not None or (port.exists() and port.read_text()))
        self.stream = socket.create_connection(("127.0.0.1", int(port.read_text()))).makefile("rwb")
        self.receive()
        self.send("NewSession")
        self.send("SetWindowRect", width=1100, height=1300)

    def receive(self):
        length = b""
        while (more := self.stream.read(1)) != b":":
            assert more, "Firefox has ended"
            length += more
        return json.loads(self.stream.read(int(length)))

    def send(self, command, **params):
        text = json.dumps([0, 1, f"WebDriver:{command}", params]).encode()
        self.stream.write(b"%d:%s" % (len(text), text))
        self.stream.flush()
        _, _, error, result = self.receive()
        assert not error, error
        return result.get("value")

    def navigate(self, url):
        self.send("Navigate", url=url)
        self.evaluate("addEventListener('error', event => { window.pageError = event.message; })")

    def back(self):
        self.send("Back")

    def evaluate(self, expression):
        return self.send("ExecuteScript", args=[],
                         script=f"if (window.pageError) throw Error(window.pageError); return {expression};")

    def act(self, kind, *actions):
        self.send("PerformActions", actions=[{"type": kind, "id": kind, "actions": actions}])

    def press_and_move(self, start, end):
        self.act("pointer", {"type": "pointerMove", **start}, {"type": "pointerDown", "button": 0},
                 {"type": "pointerMove", **end}, {"type": "pointerUp", "button": 0})

    def scroll(self, selector, down):
        self.act("wheel", {"type": "scroll", "deltaX": 0, "deltaY": down, **self.place(selector)})

    def insert(self, text):
        self.act("key", *({"type": kind, "value": key} for key in text for kind in ("keyDown", "keyUp")))

    def picture(self):
        return base64.b64decode(self.send("TakeScreenshot", full=False))

    def close(self):
        self.process.terminate()
        self.process.wait(30)
