// Draws the rows one under another, and answers the mouse and the keys.
let isQueued = false, drag = null;

function writeTitle(row, most = LEFT - 16) {
  pen.font = "600 12px system-ui, sans-serif";
  write(row.title, 8, row.y + 11, INK, "left", most);
  pen.font = "11px system-ui, sans-serif";
}

function draw() {
  const rows = [...strips, ...lanes, ...plots.filter((plot) => plot.isShown)];
  const height = rows.reduce((y, row) => (row.y = y) + row.height, AXIS);
  const scale = Math.max(2, devicePixelRatio);  // sharp on paper too
  width = Math.max(canvas.clientWidth, LEFT + 50);
  Object.assign(canvas, { width: width * scale, height: height * scale });
  pen.scale(scale, scale);
  Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle", lineWidth: 1.5 });
  drawAxis(height);
  const shown = nearby(), isNear = shown.length <= MOST_DRAWN;
  if (isNear) shown.forEach(open);
  for (const row of rows) row.draw(shown, isNear);
  drawCursors(height);
  pen.fillStyle = "#f6f8fa";
  pen.fillRect(0, 0, LEFT, height);
  for (const row of rows) {
    pen.fillStyle = LINE;
    pen.fillRect(0, row.y - 0.5, width, 1);
    (row.drawLabel ?? writeTitle)(row);
  }
  byId("view").textContent = `${label(view.start, 3)} – ${label(view.end, 3)}`;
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
  byId("packet").textContent = `#${packet.number}  ${time}  ${tracks[packet.track].lane.title}  ${wordFor(packet.type)}  `
    + `${packet.text}\n${packet.hex.toUpperCase().replace(/../g, "$& ")}`;
  redraw();
}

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

// The frame under the pointer, if any, and the time there, which snaps to that frame's nearer edge.
function pointedAt({ offsetX, offsetY }) {
  const lane = lanes.find(({ y, height }) => offsetY >= y && offsetY < y + height), time = timeAt(offsetX);
  const distance = (packet) => Math.max(packet.start - time, time - packet.start - packet.length, 0);
  const rank = (packet) => distance(packet) / perPixel() + Math.abs(yOf(tracks[packet.track]) + TRACK / 2 - offsetY);
  const [packet] = visible().flatMap((chunk) => chunk.packets ?? [])
    .filter((each) => tracks[each.track].lane === lane && distance(each) < 6 * perPixel())
    .sort((a, b) => rank(a) - rank(b));
  if (!packet) return { time };
  const isAtEnd = packet.length > 4 * perPixel() && time > packet.start + packet.length / 2;
  return { packet, time: packet.start + packet.length * isAtEnd };
}

canvas.onpointerdown = (event) => {
  if (event.offsetX < LEFT) return;
  drag = { x: event.offsetX, start: view.start, cursor: cursorAt(event.offsetX) };
  canvas.setPointerCapture(event.pointerId);
};
canvas.onpointermove = (event) => {
  canvas.style.cursor = cursorAt(event.offsetX) < 0 ? "" : "ew-resize";
  if (!drag) return;
  if (drag.cursor < 0) return show(drag.start + (drag.x - event.offsetX) * perPixel(), view.end - view.start);
  cursors[drag.cursor] = pointedAt(event).time;
  redraw();
};
canvas.onpointerup = (event) => {
  if (drag && Math.abs(event.offsetX - drag.x) < 4) {
    const { packet, time } = pointedAt(event);
    if (packet) select(packet);
    if (setup.isTimed && drag.cursor < 0) placeCursor(time);
    redraw();
  }
  drag = null;
};
canvas.onpointercancel = () => { drag = null; };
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
byId("clear").onclick = () => { cursors.length = 0; redraw(); };
for (const link of document.querySelectorAll("td a")) link.onclick = () => { goTo(+link.hash.slice(1)); };
onresize = redraw;
onhashchange = () => goTo(+location.hash.slice(1));
draw();
onhashchange();
