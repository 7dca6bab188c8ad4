// Two cursors, and the time between them.
const cursors = [];

function placeCursor(time) {
  if (cursors.length === 2) cursors.length = 0;
  cursors.push(time);
}

const cursorAt = (x) => cursors.findIndex((time) => Math.abs(xOf(time) - x) < 5);

function drawCursors(height) {
  const [a, b] = cursors, between = cursors.length === 2 && lengthOf(Math.round(Math.abs(b - a)));
  if (between) stretch(Math.min(a, b), Math.max(a, b), AXIS, height, "#1f23280c");
  cursors.forEach((time, index) => {
    if (!stretch(time, time, 4, height, INK, 1)[1]) return;
    pen.fillRect(xOf(time) - 7, 4, 15, 16);
    write("AB"[index], xOf(time) + 0.5, 13, "#fff", "center");
  });
  const parts = cursors.map((time, index) => `${"AB"[index]} ${label(time, 6)}`);
  byId("measure").textContent = [...parts, ...between ? [`Δ ${between}`] : []].join("   ");
  byId("clear").hidden = !cursors.length;
}
