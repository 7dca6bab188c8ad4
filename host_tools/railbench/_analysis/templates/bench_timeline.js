// The running timeline. An entry is [kind, seconds, lane, name, length].
const [GUTTER, AXIS, LANE, LONGEST_WINDOW] = [74, 22, 36, 60];
const [RED, VIOLET] = ["#cf222e", "#8250df"];
const BANDS = { linked: "#dafbe1", calling: "#fff1b8", waiting: "#fff1b8", stopped: "#ffe0de" };
const SENDING = ["linked", "calling", "waiting"];
const SPARE_COLOURS = ["#0969da", "#6e7f92", "#1a7f37", "#bf8700", "#1b7c83", "#bc4c00"];
const colours = new Map(byId("cab") ? Object.entries({ BP: "#0969da", DT: "#6e7f92", CR: "#bf8700", CC: "#1a7f37" }) : []);
let entries = [], lanes = [], heldAt = null;

function showLegend() {
  const items = [...colours].map(([name, colour]) => ["■", colour, name]);
  items.push(["■", RED, words.damaged], ["▼", RED, words.finding]);
  if (byId("spoil")) items.push(["◆", VIOLET, words.injected]);
  byId("legend").replaceChildren(...items.flatMap(([sign, color, name]) => {
    const swatch = Object.assign(document.createElement("span"), { textContent: sign });
    swatch.style.color = color;
    return [swatch, ` ${name}\u2003`];
  }));
}

function addEntries(state) {
  lanes = [...state.lanes, "unframed"];
  entries = entries.concat(state.entries);
  const oldest = (heldAt ?? state.now) - LONGEST_WINDOW, latestState = new Map();
  for (const entry of entries) if (entry[0] === "state" && entry[1] < oldest) latestState.set(entry[2], entry);
  entries = entries.filter((entry) => entry[1] >= oldest || latestState.get(entry[2]) === entry).slice(-100000);
  for (const [kind, , , name] of state.entries) {
    if (kind === "frame" && name && !colours.has(name) && colours.size < 12) {
      colours.set(name, SPARE_COLOURS[colours.size % SPARE_COLOURS.length]);
      showLegend();
    }
  }
}

function drawTimeline(now) {
  heldAt = byId("hold").checked ? heldAt ?? now : null;
  const canvas = byId("timeline"), end = heldAt ?? now, length = +byId("window").value;
  const width = canvas.clientWidth, height = AXIS + LANE * lanes.length;
  canvas.style.height = `${height}px`;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d"), perSecond = (width - GUTTER) / length;
  const xOf = (time) => width - (end - time) * perSecond;
  const yOf = (lane) => AXIS + LANE * (lanes.includes(lane) ? lanes.indexOf(lane) : lanes.length - 1);
  const paint = (colour, ...box) => { pen.fillStyle = colour; pen.fillRect(...box); };
  const write = (colour, ...text) => { pen.fillStyle = colour; pen.fillText(...text); };
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";

  const bandEnds = {};
  for (const [kind, time, lane, state] of entries.toReversed()) {
    if (kind !== "state") continue;
    const x = Math.max(GUTTER, xOf(time)), room = (bandEnds[lane] ?? width) - x;
    bandEnds[lane] = x;
    paint(BANDS[state] ?? "#fff", x, yOf(lane) + 1, room, LANE - 2);
    const hasRoom = pen.measureText(words.states[state]).width + 10 < room;
    if (hasRoom && !SENDING.includes(state)) write("#656d76", words.states[state], x + 6, yOf(lane) + 22);
  }
  for (let step = 1; step <= 5; step++) {
    const x = Math.round(xOf(end - length * step / 5));
    paint("#d8dee4", x, 4, 1, height);
    write("#656d76", `−${length * step / 5} s`, x + 4, 15);
  }
  const shown = entries.filter(([, time]) => time > end - length - 1 && time <= end);
  for (const [kind, time, lane, type, seconds] of shown) {
    // Data is drawn lower than the frames that keep the link, so that neither hides the other.
    const inset = type === "DT" ? 8 : 4;
    if (kind === "frame") paint(type ? colours.get(type) ?? "#6e7f92" : RED, xOf(time), yOf(lane) + inset, Math.max(2, seconds * perSecond), LANE - 10 - 2 * inset);
  }
  const labelledUntil = {};
  for (const [kind, time, lane, name] of shown) {
    const x = xOf(time);
    if (kind === "finding") write(RED, "▼", x - 5, yOf(lane) + 7);
    if (kind !== "fault") continue;
    write(VIOLET, "◆", x - 5, yOf(lane) + LANE - 3);
    if (x > (labelledUntil[lane] ?? 0)) {
      const text = words.faults[name] ?? name;
      write(VIOLET, text, x + 7, yOf(lane) + LANE - 3);
      labelledUntil[lane] = x + pen.measureText(text).width + 16;
    }
  }
  paint("#f6f8fa", 0, 0, GUTTER, height);
  for (const lane of lanes) write("#1f2328", lane === "unframed" ? words.unframed : lane.toUpperCase(), 9, yOf(lane) + 22, GUTTER - 14);
}

showLegend();
