// The strips above the lanes: injected faults, outages, findings and slots.
function shadeLanes(start, end, colour, some = lanes) {
  for (const lane of some) stretch(start, end, lane.y, lane.height, colour, 1);
}

function faultStrip() {
  const ends = [];  // so that faults, with their labels, get a line each where they would overlap
  const faults = setup.faults.map(([node, fault, start, end]) => {
    let line = ends.findIndex((last) => last <= start);
    if (line < 0) line = Math.min(ends.length, 3);
    const text = `${node} ${wordFor(fault)}`.trim(), room = (1.2 * pen.measureText(text).width + 10) * perPixel();
    end ??= whole.end;
    ends[line] = end - start > room ? end : end + room;
    return { node, start, end, line, text };
  });
  return { title: words.injected, height: 5 + 17 * ends.length, draw() {
    const shown = faults.filter(({ start, end }) => end >= view.start && start <= view.end), next = [];
    for (const { node, start, end, line, text } of shown.reverse()) {
      const y = this.y + 3 + 17 * line, place = stretch(start, end, y, 15, PURPLE, 2);
      const after = place[0] + place[1] + 3, fitsAfter = after + pen.measureText(text).width < (next[line] ?? width);
      if (!writeInside(place, text, y + 8, "#fff") && fitsAfter) write(text, after, y + 8, PURPLE);
      if (place[0] < (next[line] ?? width) - 1) shadeLanes(start, end, "#8250df22", lanes.filter((lane) => !node || lane.name === node));
      next[line] = place[0];
    }
  } };
}

const outageStrip = { title: words.outages, height: 22, draw() {
  setup.outages.forEach(([start, end], index) => {
    const place = stretch(start, end, this.y + 3, 15, RED, 2), text = lengthOf(end - start, 0);
    const after = place[0] + place[1] + 3, limit = Math.min(width, xOf(setup.outages[index + 1]?.[0] ?? Infinity));
    if (!place[1] || writeInside(place, text, this.y + 11, "#fff")) return;
    if (after + pen.measureText(text).width < limit) write(text, after, this.y + 11, RED);
  });
} };

const findingStrip = { title: words.findings, height: 22, draw() {
  for (const [, time] of setup.marks) if (time >= view.start) write("▼", xOf(time), this.y + 11, RED, "center");
} };

// As the rules count them: the MMI's slot opens a slot's length after BP's end.
const slotStrip = { title: words.slots, height: 22, draw(shown, isNear) {
  const { atp, cycle, guard } = setup.slots, y = this.y + 3;
  if (!isNear || cycle / perPixel() < 40) return write(words.zoomForSlots, LEFT + 6, y + 8, "#8c959f");
  for (const { type, start, length } of shown.flatMap((chunk) => chunk.packets ?? [])) {
    if (type !== "BP") continue;
    for (const [name, from, to, colour] of [["atpSlot", 0, atp, "#cfe6ff"], ["mmiSlot", atp + length, cycle, "#d3f1ee"]]) {
      writeInside(stretch(start + from, start + to - guard, y, 15, colour), words[name], y + 8, INK);
      if (!guard) continue;
      writeInside(stretch(start + to - guard, start + to, y, 15, "#ffb77c"), words.guard, y + 8, INK);
      shadeLanes(start + to - guard, start + to, "#ffb77c44");
    }
  }
} };

const strips = [
  setup.faults.length && faultStrip(), setup.outages.length && outageStrip,
  setup.marks.length && findingStrip, setup.slots && slotStrip,
].filter(Boolean);
