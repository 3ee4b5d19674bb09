"""Drives headless Chromium through its DevTools pipe."""
import base64
import json
import subprocess

from browser import Browser


class Chromium(Browser):
    def __init__(self, profile, downloads, scripts=True):
        # It takes commands on descriptor 3, and answers on 4. It has no sandbox as root, and looks up no host.
        self.process = subprocess.Popen(
            ["sh", "-c", 'exec chromium "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", "--headless", "--no-sandbox",
             "--remote-debugging-pipe", "--disable-gpu", "--disable-dev-shm-usage", "--disable-background-networking",
             "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server",
             f"--user-data-dir={profile}", "--window-size=1100,1300", "about:blank"],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.unread, self.number, self.events, self.session = b"", 0, [], {}
        target = self.send("Target.createTarget", url="about:blank")
        self.session = self.send("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime"):
            self.send(f"{domain}.enable")
        self.send("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(downloads))
        self.send("Emulation.setScriptExecutionDisabled", value=not scripts)

    def receive(self):
        while b"\0" not in self.unread:
            more = self.process.stdout.read1(1 << 20)
            assert more, "Chromium has ended"
            self.unread += more
        text, self.unread = self.unread.split(b"\0", 1)
        message = json.loads(text)
        self.events.append(message.get("method"))
        assert self.events[-1] != "Runtime.exceptionThrown", text
        return message

    def send(self, method, **params):
        self.number += 1
        self.process.stdin.write(json.dumps({"id": self.number, "method": method, "params": params,
                                             **self.session}).encode() + b"\0")
        self.process.stdin.flush()
        while (answer := self.receive()).get("id") != self.number:
            pass
        return answer["result"]

    def load(self, method, **params):
        self.events.clear()
        self.send(method, **params)
        while "Page.frameStoppedLoading" not in self.events:
            self.receive()

    def navigate(self, url):
        self.load("Page.navigate", url=url)

    def back(self):
        history = self.send("Page.getNavigationHistory")
        self.load("Page.navigateToHistoryEntry", entryId=history["entries"][history["currentIndex"] - 1]["id"])

    def evaluate(self, expression):
        answer = self.send("Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def press_and_move(self, start, end):
        for kind, place in (("mousePressed", start), ("mouseMoved", end), ("mouseReleased", end)):
            self.send("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)

    def scroll(self, selector, down):
        self.send("Input.dispatchMouseEvent", type="mouseWheel", deltaX=0, deltaY=down, **self.place(selector))

    def insert(self, text):
        self.send("Input.insertText", text=text)

    def picture(self):
        return base64.b64decode(self.send("Page.captureScreenshot")["data"])

    def close(self):
        self.process.stdin.close()
        self.process.wait(30)
