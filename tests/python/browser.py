"""Drives headless Chromium through its DevTools pipe."""
import base64
import json
import subprocess


class Browser:
    def __init__(self, profile):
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

    def receive(self):
        while b"\0" not in self.unread:
            more = self.process.stdout.read1(1 << 20)
            assert more, "Chromium has ended"
            self.unread += more
        text, self.unread = self.unread.split(b"\0", 1)
        self.events.append(json.loads(text))
        assert self.events[-1].get("method") != "Runtime.exceptionThrown", text
        return self.events[-1]

    def send(self, method, **params):
        self.number += 1
        self.process.stdin.write(json.dumps({"id": self.number, "method": method, "params": params,
                                             **self.session}).encode() + b"\0")
        self.process.stdin.flush()
        while (answer := self.receive()).get("id") != self.number:
            pass
        return answer["result"]

    def wait_for(self, method, **params):
        while not any(event.get("method") == method and params.items() <= event["params"].items()
                      for event in self.events):
            self.receive()

    def open(self, path):
        self.events.clear()
        self.send("Page.navigate", url=path.as_uri())
        self.wait_for("Page.loadEventFired")

    def value(self, expression):
        """Once the page has been drawn."""
        drawn = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
        answer = self.send("Runtime.evaluate", expression=f"{drawn}.then(() => {expression})", awaitPromise=True,
                           returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def place(self, selector, right=0):
        box = self.value(f"document.querySelector('{selector}').getBoundingClientRect().toJSON()")
        return {"x": box["x"] + box["width"] / 2 + right, "y": box["y"] + box["height"] / 2}

    def drag(self, selector, start=0, end=0):
        """From and to so many pixels right of its middle."""
        for kind, right in (("mousePressed", start), ("mouseMoved", end), ("mouseReleased", end)):
            self.send("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **self.place(selector, right))

    click = drag

    def type(self, selector, text):
        self.value(f"document.querySelector('{selector}').select()")
        self.send("Input.insertText", text=text)

    def screenshot(self, path):
        path.write_bytes(base64.b64decode(self.send("Page.captureScreenshot")["data"]))

    def close(self):
        self.process.stdin.close()
        self.process.wait(30)
