"""Works the editor's page as a user does, by mouse and keys."""


class Hands:
    def __init__(self, page, address):
        self.page = page
        page.goto(address)
        self.wait()

    def wait(self):
        self.page.wait_for_selector("body[aria-busy=false]")

    def on_screen(self, x, y):
        return self.page.evaluate(
            """([x, y]) => {
                const toScreen = view.svg.getScreenCTM();
                const spot = new DOMPoint(x * COLUMN, y * ROW).matrixTransform(toScreen);
                return [spot.x, spot.y];
            }""",
            [x, y],
        )

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)
            self.wait()

    def click(self, x, y):
        self.page.mouse.click(*self.on_screen(x, y))
        self.wait()

    def drag(self, start, end):
        self.page.mouse.move(*self.on_screen(*start))
        self.page.mouse.down()
        self.page.mouse.move(*self.on_screen(*end), steps=3)
        self.page.mouse.up()
        self.wait()

    def name(self, name):
        self.press("Enter")
        self.page.keyboard.type(name)
        self.press("Enter")

    def fill(self, key, text):
        field = self.page.locator(f"#fields [name={key}]")
        if field.evaluate("(field) => field.tagName") == "SELECT":
            field.select_option(text)
            self.wait()
        else:
            field.fill(text)
            self.press("Enter")
