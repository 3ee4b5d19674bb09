"""What the tests of pages do in a browser, whichever drives it."""
import time


class Browser:
    """A driver gives `navigate`, `back`, `evaluate`, `press_and_move`, `scroll`, `insert`, `picture` and `close`."""

    def open(self, path):
        self.navigate(path.as_uri())

    def value(self, expression):
        """Once the page has been drawn."""
        drawn = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
        return self.evaluate(f"{drawn}.then(() => {expression})")

    def wait_until(self, test):
        deadline = time.monotonic() + 120
        while not test():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    def place(self, selector, right=0):
        element = f"document.querySelector('{selector}')"
        self.evaluate(f"{element}.scrollIntoView({{block: 'nearest'}})")
        box = self.value(f"{element}.getBoundingClientRect().toJSON()")
        return {"x": round(box["x"] + box["width"] / 2 + right), "y": round(box["y"] + box["height"] / 2)}

    def drag(self, selector, start=0, end=0):
        """From and to so many pixels right of its middle."""
        self.press_and_move(self.place(selector, start), self.place(selector, end))

    click = drag

    def type(self, selector, text):
        self.value(f"['focus', 'select'].forEach(act => document.querySelector('{selector}')[act]())")
        self.insert(text)
