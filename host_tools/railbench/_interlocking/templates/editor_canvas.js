// Shows the plan with its grid, selection and problems, and finds what is under the pointer.
const TABLES = { track: "tracks", signal: "signals", destination: "destinations", crossing: "crossings" };
const REACH = 12;  // in pixels of the screen
const view = new PlanView(byId("diagram"), (press) => press.button > 0 || tool === "try");

const inPixels = ([x, y]) => ({ x: x * COLUMN, y: y * ROW });
const inUnits = ({ x, y }) => [x / COLUMN, y / ROW];
const onGrid = (units) => units.map((value) => Math.round(value / GRID) * GRID);
const apart = (one, other) => Math.hypot(one.x - other.x, one.y - other.y);
const isSame = (one, other) => one[0] === other[0] && one[1] === other[1];
const isSelected = (part) => selection.some((each) => isSame(each, part));

function shape(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

function partOf(node) {
  const [kind, name] = Object.entries(node?.closest?.("g")?.dataset ?? {})[0] ?? [];
  if (kind === "point" || kind === "throw") return ["tracks", new Map(plan.points).get(name)];
  return TABLES[kind] && [TABLES[kind], name];
}

const groups = () => [...view.svg.querySelectorAll("[data-track], [data-signal], [data-destination], [data-crossing]")];
const groupOf = (part) => groups().find((group) => isSame(partOf(group), part));

function showPlan() {
  const isFirst = !view.svg;
  view.svg?.remove();
  view.frame.insertAdjacentHTML("afterbegin", plan.svg);
  view.adopt();
  view.isFitted &&= isFirst;  // the drawing must not shift under the pen
  const [width, height] = [COLUMN * GRID, ROW * GRID];
  const dots = shape("pattern", { id: "dots", x: -width / 2, y: -height / 2, width, height, patternUnits: "userSpaceOnUse" });
  dots.append(shape("circle", { cx: width / 2, cy: height / 2, r: 1, fill: "#c8d0d8" }));
  view.svg.prepend(dots, shape("rect", { class: "grid", x: -1e5, y: -1e5, width: 2e5, height: 2e5, fill: "url(#dots)" }));
  view.svg.querySelector("title").remove();
  view.svg.append(shape("g", { class: "overlay" }));
  showSelection();
}

function showSelection() {
  const marks = [], levels = new Map(plan.problems.map(({ marked, level }) => [String(marked), level]));
  for (const group of groups()) {
    const part = partOf(group), level = levels.get(String(part));
    group.classList.toggle("selected", isSelected(part));
    if (level) {
      const { x, y, width, height } = group.getBBox();
      marks.push(shape("rect", { class: level, x: x - 5, y: y - 5, width: width + 10, height: height + 10, rx: 6 }));
    }
  }
  for (const { x, y } of plan.tracks.flatMap((track) => track.loose).map(inPixels)) marks.push(shape("circle", { class: "loose", cx: x, cy: y, r: 4 }));
  for (const { at } of handles()) marks.push(shape("rect", { class: "handle", x: at.x - 4, y: at.y - 4, width: 8, height: 8 }));
  view.svg.querySelector(".overlay").replaceChildren(...marks);
  byId("table").querySelector(".chosen")?.classList.remove("chosen");
  if (selection[0]?.[0] === "routes") byId("table").querySelectorAll("tbody tr")[plan.routes.indexOf(selection[0][1])]?.classList.add("chosen");
}

function showGhost(tag, attributes) {
  view.svg.querySelector(".ghost")?.remove();
  if (tag) view.svg.querySelector(".overlay").append(shape(tag, { class: "ghost", ...attributes }));
}

// The bends and ends of a track that is selected alone.
function handles() {
  const track = tool === "select" && selection.length === 1 && plan.tracks.find(({ name }) => isSelected(["tracks", name]));
  return track ? track.legs.flatMap(([leg, spots]) => spots.map((spot, index) => ({ at: inPixels(spot), which: [track.name, leg, index] }))) : [];
}

// The track and leg that pass nearest to a spot, if any is within reach.
function legAt(spot, reach = REACH) {
  let nearest = null, least = reach / view.scale;
  for (const { name, centre, legs } of plan.tracks) {
    for (const [leg, spots] of legs) {
      [centre, ...spots].map(inPixels).reduce((from, to) => {
        const along = ((spot.x - from.x) * (to.x - from.x) + (spot.y - from.y) * (to.y - from.y)) / (apart(from, to) ** 2 || 1);
        const share = Math.max(0, Math.min(1, along));
        const distance = apart(spot, { x: from.x + (to.x - from.x) * share, y: from.y + (to.y - from.y) * share });
        if (distance < least) [nearest, least] = [[name, leg], distance];
        return to;
      });
    }
  }
  return nearest;
}

// A loose end draws the pointer to it, even off the grid.
function snapped(spot) {
  const loose = plan.tracks.flatMap((track) => track.loose);
  return loose.find((end) => apart(inPixels(end), spot) < REACH) ?? onGrid(inUnits(spot));
}
