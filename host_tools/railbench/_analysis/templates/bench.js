// Follows the server's state, and sends it what the user does.
const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
const card = (role) => document.querySelector(`[data-node=${role}]`);
let next = 0, findingCount = -1, heard = { now: 0, at: null };

async function act(...request) {
  const options = { method: "POST", headers: { "X-Secret": secret }, body: JSON.stringify(request) };
  const [, text] = await fetch("/act", options).then((reply) => reply.json()).catch(() => [false, byId("gone").textContent]);
  byId("message").textContent = text;
}

function showNode(role, { state, peer, player, isOn, faults = [] }) {
  const node = card(role), toggle = node.querySelector("input"), chips = node.querySelector(".faults");
  node.dataset.state = state;
  node.querySelector(".state").textContent = words.states[state] + (peer ? ` ↔ ${peer.toUpperCase()}` : "");
  node.querySelector(".player").textContent = words.players[player] ?? "";
  if (toggle) Object.assign(toggle, { hidden: isOn === null, checked: isOn });
  if (chips.dataset.shown !== String(faults)) {
    chips.dataset.shown = faults;
    chips.replaceChildren(...faults.map((fault) =>
      element("button", { textContent: `${words.faults[fault]} ✕`, title: words.mend, onclick: () => act("mend", role, fault) })));
  }
  const choice = byId("spoil")?.elements.node;
  if (choice && ["sim", "board", "pc"].includes(player) && !choice.querySelector(`[value=${role}]`)) {
    choice.append(element("option", { value: role, textContent: role.toUpperCase() }));
  }
}

function showFindings({ findings, findingCount: count }) {
  if (count === findingCount) return;
  findingCount = count;
  Object.assign(byId("finding-count"), { textContent: count, className: count ? "badge bad" : "badge" });
  byId("findings").replaceChildren(...findings.map((cells) => {
    const row = element("tr");
    row.append(...cells.map((textContent) => element("td", { textContent })));
    return row;
  }));
}

async function follow() {
  const options = { signal: AbortSignal.timeout(1500) };
  const state = await fetch(`/state?since=${next}`, options).then((reply) => reply.json()).catch(() => null);
  if (state?.next < next) return location.reload(); // another run has taken this address
  setTimeout(follow, 100);
  byId("gone").hidden = Boolean(state);
  document.body.classList.toggle("gone", !state);
  heard = { now: state?.now ?? heard.now, at: state && performance.now() };
  showDisplay(state?.display ?? { is_stale: true, age: null });
  if (!state) return;
  next = state.next;
  byId("clock").textContent = state.clock + (state.clock.includes(":") ? "" : " s");
  if (byId("last-input")) byId("last-input").textContent = state.lastInput;
  for (const [role, node] of Object.entries(state.nodes)) showNode(role, node);
  addEntries(state);
  showFindings(state);
}

function animate() {
  // A little behind, so that frames glide in and do not appear out of nothing.
  drawTimeline(heard.now - 0.15 + Math.min(0.15, heard.at ? (performance.now() - heard.at) / 1000 : 0.15));
  requestAnimationFrame(animate);
}

function connectControls() {
  const spoil = byId("spoil"), { node, fault, when, count, by } = spoil.elements;
  spoil.onchange = () => {
    byId("by").hidden = by.disabled = !["early", "late"].includes(fault.value);
    count.hidden = count.disabled = !["every", "for"].includes(when.value);
    Object.assign(count, when.value === "for" ? { min: 0.001, step: "any" } : { min: 1, step: 1 });
  };
  spoil.onchange();
  spoil.onsubmit = (event) => {
    event.preventDefault();
    act("spoil", node.value, fault.value, when.value, +count.value, +by.value);
  };
  byId("mend").onclick = () => act("mend");
  byId("set-cab").onsubmit = (event) => {
    event.preventDefault();
    act("cab", Object.fromEntries([...new FormData(event.target)].map(([name, value]) => [name, +value])));
  };
  byId("release").onclick = () => act("cab", null);
  for (const key of document.querySelectorAll("[data-press]")) key.onclick = () => act("press", key.dataset.press);
  for (const toggle of document.querySelectorAll("[role=switch]")) {
    toggle.onchange = () => act("switch", toggle.closest(".node").dataset.node, toggle.checked);
  }
}

if (byId("spoil")) connectControls();
follow();
animate();
