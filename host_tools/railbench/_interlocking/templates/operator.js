// Works the running interlocking by clicks on its plan.
const texts = {
  set: {{ _("set {name}", name="{name}") | translated | tojson }},
  cancel: {{ _("cancel {name}", name="{name}") | translated | tojson }},
  occupy: {{ _("occupy {name}", name="{name}") | translated | tojson }},
  vacate: {{ _("vacate {name}", name="{name}") | translated | tojson }},
  fail: {{ _("fail {name}", name="{name}") | translated | tojson }},
  mend: {{ _("mend {name}", name="{name}") | translated | tojson }},
  normal: {{ _("throw {name} normal", name="{name}") | translated | tojson }},
  reverse: {{ _("throw {name} reverse", name="{name}") | translated | tojson }},
  block: {{ _("occupy the block {name}", name="{name}") | translated | tojson }},
  unblock: {{ _("clear the block {name}", name="{name}") | translated | tojson }},
  releasing: {{ _("released in {seconds} s", seconds="{seconds}") | translated | tojson }},
  refused: {{ _("{action}: refused: {reason}", action="{action}", reason="{reason}") | translated | tojson }},
  gone: {{ _("the station has stopped or restarted; reload the page") | translated | tojson }},
  picked: {{ _("{signal}: now click a destination", signal="{signal}") | translated | tojson }},
  noRoute: {{ _("There is no route from {signal} to {destination}.", signal="{signal}", destination="{destination}") | translated | tojson }},
  noSignal: {{ _("Click a signal first.") | translated | tojson }},
  button: {{ _("Cancel {name}", name="{name}") | translated | tojson }},
  stale: {{ _("The station does not answer, so this picture is stale.") | translated | tojson }},
};
const text = (key, values) => texts[key].replace(/{(\w+)}/g, (_, name) => values[name]);

function say(words, isBad = false) {
  Object.assign(document.getElementById("message"), { textContent: words, className: isBad ? "bad" : "" });
}

// Gives null if the server is gone.
async function post(...request) {
  const options = { method: "POST", headers: { "X-Secret": secret }, body: JSON.stringify(request) };
  const reply = await fetch("/act", options).catch(() => null);
  return reply?.ok ? reply.json() : null;
}

class Operator {
  state = { routes: [], occupied: [], failed: [], reverse: [], blocked: [] };

  // `send` carries out an action, and gives the reason for a refusal.
  constructor(view, routes, send) {
    Object.assign(this, { view, routes, send, list: document.getElementById("routes") });
  }

  async act(action, name) {
    const refusal = await this.send(action, name) ?? text("gone"), done = text(action, { name });
    say(refusal ? text("refused", { action: done, reason: refusal }) : done, Boolean(refusal));
  }

  click(target) {
    const { signal, destination, track, point, crossing, block, throw: thrown } = target.closest("g")?.dataset ?? {};
    const toggle = (name, list, on, off) => this.act(this.state[list].includes(name) ? off : on, name);
    if (signal) say(text("picked", { signal }));
    else if (destination && this.routeTo(destination)) this.act("set", this.routeTo(destination));
    else if (destination) say(this.picked ? text("noRoute", { signal: this.picked, destination }) : text("noSignal"), true);
    else if (track) toggle(track, "occupied", "occupy", "vacate");
    else if (point ?? crossing) toggle(point ?? crossing, "failed", "fail", "mend");
    else if (thrown) toggle(thrown, "reverse", "reverse", "normal");
    else if (block) toggle(block, "blocked", "block", "unblock");
    this.pick(signal);
  }

  pick(signal) {
    this.picked = signal;
    const parts = (kind) => this.view.svg.querySelectorAll(`[data-${kind}]`);
    for (const part of parts("signal")) part.classList.toggle("picked", part.dataset.signal === signal);
    for (const part of parts("destination")) part.classList.toggle("offered", Boolean(this.routeTo(part.dataset.destination)));
  }

  routeTo(destination) {
    return this.routes.find(([from, to]) => from === this.picked && to === destination)?.[2];
  }

  show(state) {
    if (JSON.stringify(state.routes) !== JSON.stringify(this.state.routes)) {
      const button = (name) => element("button", { textContent: text("button", { name }), onclick: () => this.act("cancel", name) });
      this.list.replaceChildren(...state.routes.map((name) => element("span", {}, button(name), element("output"))));
    }
    const releasing = new Map(state.releasing);
    this.list.querySelectorAll("output").forEach((timer, number) => {
      const seconds = releasing.get(state.routes[number]);
      timer.textContent = seconds ? text("releasing", { seconds }) : "";
    });
    this.state = state;
    this.view.colour(state.classes);
  }
}
