// What the mouse does with each tool.
let tool = "select", operator = null, pointer = null;

async function useTool(name) {
  if (name === tool && view.frame.dataset.tool) return;
  const { routes } = name === "try" ? await ask("run") : {};
  if (name === "try" && !routes) return;
  operator?.pick();
  byId("routes").replaceChildren();
  operator = routes && new Operator(view, routes, async (...action) => (await ask("operate", ...action)).refusal);
  tool = view.frame.dataset.tool = name;
  for (const button of document.querySelectorAll("button[data-tool]")) {
    button.ariaPressed = button.dataset.tool === name;
    if (button.dataset.tool === name) byId("hint").textContent = button.dataset.hint;
  }
  byId("trial").hidden = name !== "try";
  byId("attributes").hidden = ["try", "route"].includes(name);
  hidePaths();
  if (view.svg) select(byId("attributes").hidden ? [] : () => selection);
}

// Calls `during` as the pointer moves, and then `dropped`; or `clicked` if it hardly moved.
function gesture(press, { during, dropped, clicked }) {
  const ended = new AbortController(), options = { signal: ended.signal };
  let hasMoved = false;
  const end = () => (ended.abort(), showGhost());
  addEventListener("pointermove", (event) => {
    hasMoved ||= Math.hypot(event.clientX - press.clientX, event.clientY - press.clientY) > 4;
    if (hasMoved) during(view.spotOf(event));
  }, options);
  addEventListener("pointerup", (event) => {
    end();
    hasMoved ? dropped(view.spotOf(event)) : clicked?.();
  }, options);
  addEventListener("keydown", ({ key }) => key === "Escape" && end(), options);
}

const ghostLine = (from, to) => showGhost("line", { x1: from.x, y1: from.y, x2: to.x, y2: to.y });
const boxBetween = (one, other) => new DOMRect(Math.min(one.x, other.x), Math.min(one.y, other.y), Math.abs(one.x - other.x), Math.abs(one.y - other.y));
const ghostBox = ({ x, y, width, height }) => showGhost("rect", { x, y, width, height });

function drawTrack(press, spot) {
  const start = snapped(spot);
  gesture(press, {
    during: (to) => ghostLine(inPixels(start), inPixels(snapped(to))),
    dropped: (to) => ask("draw", tool, start, snapped(to)),
    clicked: () => ask("draw", tool, start, start),
  });
}

function selectOrDrag(press, spot) {
  const handle = handles().find(({ at }) => apart(at, spot) < 8 / view.scale), leg = legAt(spot);
  const part = partOf(press.target) ?? (leg && ["tracks", leg[0]]);
  const clicked = () => select(!press.shiftKey ? [part].filter(Boolean) : () => toggled(part));
  const line = (to) => ghostLine(spot, to);
  if (handle) {
    gesture(press, { clicked, during: (to) => line(inPixels(snapped(to))), dropped: (to) => ask("reshape", ...handle.which, snapped(to)) });
  } else if (!part) {
    gesture(press, { clicked, during: (to) => ghostBox(boxBetween(spot, to)), dropped: (to) => selectWithin(boxBetween(spot, to), press.shiftKey) });
  } else if (press.target.matches("text:not(.point)") && part[0] !== "crossings") {
    const { x, y, width, height } = press.target.getBBox();
    const middle = (to) => inUnits({ x: x + width / 2 + to.x - spot.x, y: y + height / 2 + to.y - spot.y });
    gesture(press, { clicked, during: line, dropped: (to) => ask("label", ...part, middle(to)) });
  } else if (part[0] === "tracks") {
    dragTracks(press, spot, isSelected(part) ? selection : [part], clicked);
  } else {
    gesture(press, { clicked, during: line, dropped: (to) => legAt(to, 40) && ask("attach", part[0], ...legAt(to, 40), part[1]) });
  }
}

function dragTracks(press, spot, parts, clicked) {
  const moving = plan.tracks.filter(({ name }) => parts.some((part) => isSame(part, ["tracks", name])));
  const by = (to) => onGrid(inUnits({ x: to.x - spot.x, y: to.y - spot.y }));
  const outline = ([across, down]) => moving.flatMap(({ centre, legs }) => legs.map(([, spots]) =>
    "M" + [centre, ...spots].map(([x, y]) => `${(x + across) * COLUMN} ${(y + down) * ROW}`).join(" ")));
  gesture(press, {
    clicked,
    during: (to) => showGhost("path", { d: outline(by(to)).join(""), style: "fill: none" }),
    dropped: (to) => (select(parts), ask("move", parts, by(to))),
  });
}

function toggled(part) {
  if (!part) return selection;
  return isSelected(part) ? selection.filter((each) => !isSame(each, part)) : [...selection, part];
}

function selectWithin(box, isAdded) {
  const within = groups().filter((group) => {
    const { x, y, width, height } = group.getBBox(), middle = { x: x + width / 2, y: y + height / 2 };
    return box.left < middle.x && middle.x < box.right && box.top < middle.y && middle.y < box.bottom;
  }).map(partOf);
  select(() => isAdded ? [...selection, ...within.filter((part) => !isSelected(part))] : within);
}

view.frame.addEventListener("pointerdown", (press) => {
  if (press.button > 0 || !view.svg?.contains(press.target)) return;
  view.frame.focus();  // so that a field that was being typed in is stored first
  const spot = view.spotOf(press), leg = legAt(spot, 24);
  if (tool === "select") selectOrDrag(press, spot);
  else if (tool === "track" || tool === "point") drawTrack(press, spot);
  else if (tool === "route") pickForRoute(partOf(press.target));
  else if (tool === "stop" && leg) ask("stop", ...leg);
  else if (tool !== "try" && leg) ask("attach", tool, ...leg);
});
view.frame.onclick = ({ target }) => operator?.click(target);
view.frame.oncontextmenu = (event) => event.preventDefault();
view.frame.onpointermove = (event) => pointer = view.svg && onGrid(inUnits(view.spotOf(event)));
view.frame.onpointerleave = () => pointer = null;
