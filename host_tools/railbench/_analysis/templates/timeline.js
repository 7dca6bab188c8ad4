"use strict";
// Times are microseconds from the capture's origin.
const byId = (id) => document.getElementById(id);
const setup = JSON.parse(byId("setup").textContent);
const chunks = byId("chunks").textContent.split("\n").filter(Boolean).map((line, index) => {
  const bar = line.indexOf("|");
  const [start, end, outline] = JSON.parse(line.slice(0, bar));
  return { start, end, outline, first: index * setup.chunkSize + 1, packed: line.slice(bar + 1) };
});
const canvas = byId("timeline");
const [LEFT, AXIS, LANE] = [96, 26, 30];
const MOST_DRAWN = 8, MOST_OPEN = 32;
const COLOURS = { BP: "#0969da", CR: "#bf8700", CC: "#1a7f37", DT: "#8c9bab" };
const SPARE_COLOURS = ["#8c9bab", "#0969da", "#1a7f37", "#bf8700", "#8250df", "#1b7c83", "#bc4c00"];
const RED = "#cf222e";
const marks = new Set(setup.marks);
const whole = { start: chunks[0]?.start ?? 0, end: (chunks.at(-1)?.end ?? 0) + 1000 };
const opened = [], legend = new Set();
let view = { ...whole }, selected = null, isQueued = false;

function open(chunk) {
  if (!chunk.loading) {
    chunk.loading = unpack(chunk);
    opened.push(chunk);
    if (opened.length > MOST_OPEN) Object.assign(opened.shift(), { loading: null, packets: null });
  }
  return chunk.loading;
}

async function unpack(chunk) {
  const bytes = Uint8Array.from(atob(chunk.packed), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  let start = chunk.start;
  chunk.packets = (await new Response(stream).json()).map(([step, length, lane, type, text, hex], i) =>
    ({ number: chunk.first + i, start: start += step, length, lane, type, text, hex }));
  redraw();
  return chunk.packets;
}

const perPixel = () => (view.end - view.start) / (canvas.clientWidth - LEFT);
const xOf = (time) => LEFT + (time - view.start) / perPixel();
const timeAt = (x) => view.start + (x - LEFT) * perPixel();
const yOf = (lane) => AXIS + LANE * setup.order.indexOf(lane);
const visible = () => chunks.filter((chunk) => chunk.end >= view.start && chunk.start <= view.end);
const isUnframed = (lane) => setup.lanes[lane] === "unframed";

function colourOf(packet) {
  if (marks.has(packet.number) || isUnframed(packet.lane)) return RED;
  return COLOURS[packet.type] ??= SPARE_COLOURS[(Object.keys(COLOURS).length - 4) % SPARE_COLOURS.length];
}

// The origin is a wall-clock time, so it is counted as UTC to keep this browser's zone out of it.
const originMs = setup.origin && Date.parse(setup.origin.slice(0, 19).replace(" ", "T") + "Z");
const originUs = setup.origin ? Number(setup.origin.slice(20, 26)) : 0;

function label(time, digits) {
  if (!setup.isTimed) return `#${Math.round(time / 1000)}`;
  if (!setup.origin) return `${(time / 1e6).toFixed(digits)} s`;
  const since = Math.round(time + originUs), seconds = Math.floor(since / 1e6);
  const fraction = String(since - seconds * 1e6).padStart(6, "0").slice(0, digits);
  return new Date(originMs + seconds * 1000).toISOString().slice(11, 19) + (digits ? `.${fraction}` : "");
}

function drawAxis(pen, height) {
  const least = Math.max(130 * perPixel(), setup.isTimed ? 1 : 1000);
  const power = 10 ** Math.floor(Math.log10(least));
  const round = least < 1e7 ? [1, 2, 5, 10].map((n) => n * power)
    : [15, 30, 60, 300, 900, 3600, 10800, 21600, 86400].map((seconds) => seconds * 1e6);
  const step = round.find((size) => size >= least) ?? 10 * power;
  const digits = Math.max(0, 6 - Math.floor(Math.log10(step)));
  const shift = setup.origin ? originMs % 864e5 * 1000 + originUs : 0;
  for (let time = Math.ceil((view.start + shift) / step) * step - shift; time < view.end; time += step) {
    pen.fillStyle = "#e4e8ec";
    pen.fillRect(Math.round(xOf(time)), 6, 1, height);
    pen.fillStyle = "#656d76";
    pen.fillText(label(time, digits), xOf(time) + 4, 17);
  }
}

function drawOutline(pen, chunk) {
  const cell = (chunk.end - chunk.start) / setup.cells;
  for (const [lane, bits] of Object.entries(chunk.outline)) {
    pen.fillStyle = isUnframed(+lane) ? RED : "#8c9bab";
    for (let n = 0; n < setup.cells; n++) {
      if (bits >>> n & 1) pen.fillRect(xOf(chunk.start + n * cell), yOf(+lane) + 5, cell / perPixel() + 1, LANE - 10);
    }
  }
}

function addToLegend(packet) {
  const swatch = Object.assign(document.createElement("span"), { textContent: "■ " });
  swatch.style.color = colourOf(packet);
  byId("legend").append(swatch, `${packet.type}\u2003`);
  legend.add(packet.type);
}

function drawPacket(pen, packet) {
  const x = xOf(packet.start), y = yOf(packet.lane) + 5, width = Math.max(1.5, packet.length / perPixel() - 1);
  if (x + width < LEFT || x > canvas.clientWidth) return;
  pen.fillStyle = colourOf(packet);
  if (!legend.has(packet.type) && colourOf(packet) !== RED) addToLegend(packet);
  pen.fillRect(x, y, width, LANE - 10);
  if (width > 18 && width > pen.measureText(packet.type).width + 4) {
    pen.fillStyle = "#fff";
    pen.fillText(packet.type, x + 2, y + 14);
  }
  if (packet.number === selected?.number) pen.strokeRect(x - 2, y - 2, width + 4, LANE - 6);
}

function drawMarks(pen) {
  pen.fillStyle = RED;
  for (const number of marks) {
    const chunk = chunkOf(number), index = number - chunk.first;
    const guess = chunk.start + (chunk.end - chunk.start) * index / setup.chunkSize;
    pen.fillText("▼", xOf(chunk.packets?.[index].start ?? guess) - 5, AXIS + 3);
  }
}

function draw() {
  const width = canvas.clientWidth, height = AXIS + LANE * setup.order.length + 4;
  canvas.style.height = `${height}px`;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  drawAxis(pen, height);
  const shown = visible();
  for (const chunk of shown) {
    if (shown.length <= MOST_DRAWN) open(chunk);
    if (shown.length <= MOST_DRAWN && chunk.packets) chunk.packets.forEach((packet) => drawPacket(pen, packet));
    else drawOutline(pen, chunk);
  }
  drawMarks(pen);
  pen.fillStyle = "#f6f8fa";
  pen.fillRect(0, 0, LEFT, height);
  pen.fillStyle = "#1f2328";
  setup.lanes.forEach((name, lane) => pen.fillText(name, 8, yOf(lane) + 19, LEFT - 12));
  byId("view").textContent = `${label(view.start, 3)} to ${label(view.end, 3)}`;
}

function redraw() {
  if (isQueued) return;
  isQueued = true;
  requestAnimationFrame(() => { isQueued = false; draw(); });
}

function show(start, length) {
  const total = whole.end - whole.start;
  start = Math.max(whole.start - length / 2, Math.min(start, whole.end - length / 2));
  view = length >= total ? { ...whole } : { start, end: start + length };
  redraw();
}

function zoom(factor, about = (view.start + view.end) / 2) {
  const before = view.end - view.start, length = Math.max(500, before * factor);
  show(about - (about - view.start) * length / before, length);
}

function select(packet) {
  selected = packet;
  const time = setup.isTimed ? label(packet.start, 6) : "";
  byId("packet").textContent = `#${packet.number}  ${time}  ${setup.lanes[packet.lane]}  ${packet.type}  `
    + `${packet.text}\n${packet.hex.toUpperCase().replace(/../g, "$& ")}`;
  redraw();
}

const chunkOf = (number) => chunks[Math.floor((number - 1) / setup.chunkSize)];

async function goTo(number, keepsZoom) {
  const chunk = chunkOf(number), packets = chunk ? await open(chunk) : [];
  const index = number - chunk?.first, packet = packets[index];
  if (!packet) return;
  const around = (packets[index + 6] ?? packets.at(-1)).start - packets[Math.max(0, index - 6)].start;
  const length = keepsZoom ? view.end - view.start : Math.max(around, 4 * packet.length, 1000);
  show(packet.start - length / 2, length);
  select(packet);
  canvas.scrollIntoView({ block: "nearest" });
  canvas.focus();
}

function pick({ offsetX, offsetY }) {
  const lane = setup.order[Math.floor((offsetY - AXIS) / LANE)], time = timeAt(offsetX);
  const distance = (packet) => Math.max(packet.start - time, time - packet.start - packet.length, 0);
  const near = visible().flatMap((chunk) => chunk.packets ?? [])
    .filter((packet) => packet.lane === lane && distance(packet) < 6 * perPixel());
  if (near.length) select(near.sort((a, b) => distance(a) - distance(b))[0]);
}

let drag = null;
canvas.onpointerdown = (event) => {
  drag = { x: event.offsetX, start: view.start };
  canvas.setPointerCapture(event.pointerId);
};
canvas.onpointermove = (event) => drag && show(drag.start + (drag.x - event.offsetX) * perPixel(), view.end - view.start);
canvas.onpointerup = (event) => {
  if (drag && Math.abs(event.offsetX - drag.x) < 4) pick(event);
  drag = null;
};
canvas.onwheel = (event) => {
  event.preventDefault();
  zoom(event.deltaY > 0 ? 1.4 : 1 / 1.4, timeAt(event.offsetX));
};
canvas.onkeydown = ({ key }) => {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
  if (step) goTo((selected?.number ?? 0) + step, true);
};
byId("zoom-in").onclick = () => zoom(1 / 3);
byId("zoom-out").onclick = () => zoom(3);
byId("whole").onclick = () => show(whole.start, whole.end - whole.start);
for (const link of document.querySelectorAll("td a")) link.onclick = () => { goTo(+link.hash.slice(1)); };
onresize = redraw;
onhashchange = () => goTo(+location.hash.slice(1));
draw();
onhashchange();
