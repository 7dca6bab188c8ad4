// Fits a plan to its frame, and lets it be zoomed and panned.
const LARGEST_FIT = 1.4, LIVE_CLASSES = ["lit", "open", "occupied", "moving", "stop", "clear", "locked", "failed"];

const element = (tag, properties = {}, ...children) => {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
};

class PlanView {
  isFitted = true;

  // `pansWith` says which presses of the mouse drag the plan.
  constructor(frame, pansWith = () => true) {
    this.frame = frame;
    frame.tabIndex = 0;
    const keys = { "+": () => this.zoom(1.4), "=": () => this.zoom(1.4), "-": () => this.zoom(1 / 1.4), 0: () => this.fit() };
    frame.append(element("div", { className: "zoom" },
      element("button", { textContent: "+", title: {{ _("Zoom in") | translated | tojson }}, onclick: keys["+"] }),
      element("button", { textContent: "\u2212", title: {{ _("Zoom out") | translated | tojson }}, onclick: keys["-"] }),
      element("button", { textContent: {{ _("Fit") | translated | tojson }}, onclick: keys[0] })));
    frame.addEventListener("keydown", (event) => event.ctrlKey || event.metaKey || keys[event.key]?.());
    frame.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(1.002 ** -Math.max(-200, Math.min(200, event.deltaY)), this.spotOf(event));
    }, { passive: false });
    frame.addEventListener("pointerdown", (event) => pansWith(event) && this.drag(event));
    frame.addEventListener("click", (event) => this.wasDragged && event.stopPropagation(), true);
    new ResizeObserver(() => this.svg && (this.isFitted ? this.fit() : this.show())).observe(frame);
  }

  // Takes the frame's plan, and keeps the view if there is one.
  adopt() {
    this.svg = this.frame.querySelector("svg");
    const { x, y, width, height } = this.svg.viewBox.baseVal;
    this.whole = { x, y, width, height };
    this.scale ? this.show() : this.fit();
    return this;
  }

  fit() {
    const { x, y, width, height } = this.whole;
    this.scale = Math.min(this.frame.clientWidth / width, this.frame.clientHeight / height, LARGEST_FIT);
    this.middle = { x: x + width / 2, y: y + height / 2 };
    this.isFitted = true;
    this.show();
  }

  zoom(factor, about = this.middle) {
    const scale = Math.max(0.02, Math.min(6, this.scale * factor)), keep = this.scale / scale;
    this.scale = scale;
    this.moveTo(about.x + (this.middle.x - about.x) * keep, about.y + (this.middle.y - about.y) * keep);
  }

  moveTo(x, y) {
    this.middle = { x, y };
    this.isFitted = false;
    this.show();
  }

  reveal(part) {
    const own = part.getBoundingClientRect(), frame = this.frame.getBoundingClientRect();
    if (own.left >= frame.left && own.right <= frame.right && own.top >= frame.top && own.bottom <= frame.bottom) return;
    const { x, y, width, height } = part.getBBox();
    this.moveTo(x + width / 2, y + height / 2);
  }

  show() {
    if (!this.scale) return;  // the frame is hidden
    const width = this.frame.clientWidth / this.scale, height = this.frame.clientHeight / this.scale;
    this.svg.setAttribute("viewBox", [this.middle.x - width / 2, this.middle.y - height / 2, width, height].join(" "));
  }

  spotOf({ clientX, clientY }) {
    return new DOMPoint(clientX, clientY).matrixTransform(this.svg.getScreenCTM().inverse());
  }

  drag(press) {
    const start = this.middle, ended = new AbortController(), options = { signal: ended.signal };
    addEventListener("pointermove", ({ clientX, clientY }) => {
      const across = clientX - press.clientX, down = clientY - press.clientY;
      this.wasDragged ||= Math.hypot(across, down) > 4;
      if (this.wasDragged) this.moveTo(start.x - across / this.scale, start.y - down / this.scale);
    }, options);
    addEventListener("pointerup", () => {
      ended.abort();
      setTimeout(() => this.wasDragged = false);  // after the click that ends it
    }, options);
  }

  // `classes` has a class, or a list of them, for the key of each rail and lamp.
  colour(classes) {
    for (const part of this.svg.querySelectorAll("[data-key]")) {
      const wanted = [classes[part.dataset.key] ?? []].flat();
      for (const name of LIVE_CLASSES) part.classList.toggle(name, wanted.includes(name));
    }
  }
}
