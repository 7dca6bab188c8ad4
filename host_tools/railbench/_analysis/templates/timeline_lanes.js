// A lane for each sender: its link state as a band, and under that a track for each type of frame.
const [TRACK, BAND] = [15, setup.slots ? 17 : 3];
const STATE_COLOURS = { linked: "#b4e6c1", calling: "#f8e3a1" };
const typeColours = new Map([["BP", PALETTE[0]], ["CR", PALETTE[1]], ["CC", PALETTE[2]], ["DT", PALETTE[3]]]);
const marked = new Set(setup.marks.map(([frame]) => frame));
const tracks = [];
let selected = null;

function colourOfType(type) {
  if (!typeColours.has(type)) typeColours.set(type, PALETTE[(typeColours.size - 4) % PALETTE.length]);
  return typeColours.get(type);
}

const lanes = setup.lanes.map((name, index) => {
  const types = setup.tracks[index], isDamage = name === "unframed", top = isDamage ? 3 : BAND;
  const lane = { name, height: Math.max(24, top + TRACK * types.length + 3) };
  lane.title = isDamage || name === "others" ? words[name] : name;
  const own = types.map(([type, number], row) =>
    tracks[number] = { lane, type, number, offset: top + TRACK * row, colour: isDamage ? RED : colourOfType(type) });
  lane.drawLabel = () => {
    const room = Math.max(0, ...own.map(({ type }) => pen.measureText(wordFor(type)).width));
    writeTitle(lane, top === 3 ? LEFT - 22 - Math.min(70, room) : undefined);
    for (const track of own) write(wordFor(track.type), LEFT - 8, yOf(track) + 7, track.colour, "right", 70);
  };
  lane.draw = (shown, isNear) => {
    if (!own.length) write(words.silent, LEFT + 6, lane.y + 12, FAINT);
    drawBands(lane, shown);
    for (const chunk of shown) {
      if (isNear && chunk.packets) chunk.packets.filter((p) => tracks[p.track].lane === lane).forEach(drawPacket);
      else own.forEach((track) => drawOutline(chunk, track));
    }
  };
  return lane;
});
const yOf = (track) => track.lane.y + track.offset;

function drawBands(lane, shown) {
  const bands = [];
  for (const [node, state, start, end] of shown.flatMap((chunk) => chunk.bands)) {
    const last = bands.at(-1);
    if (node !== lane.name) continue;
    if (last?.state === state && start - last.end < setup.slots.cycle / 2) last.end = end;
    else bands.push({ state, start, end });
  }
  for (const { state, start, end } of bands) {
    writeInside(stretch(start, end, lane.y + 2, 13, STATE_COLOURS[state]), words[state], lane.y + 9, INK);
  }
}

function drawOutline(chunk, track) {
  const cell = (chunk.end - chunk.start) / setup.cells, bits = chunk.outline[track.number] ?? 0;
  for (let n = 0; n < setup.cells; n++) {
    const from = n;
    while (n < setup.cells && bits >>> n & 1) n++;
    if (n > from) stretch(chunk.start + from * cell, chunk.start + n * cell + perPixel(), yOf(track) + 1, TRACK - 2, track.colour);
  }
}

function drawPacket(packet) {
  const track = tracks[packet.track], y = yOf(track) + 1, colour = marked.has(packet.number) ? RED : track.colour;
  const place = stretch(packet.start, packet.start + packet.length, y, TRACK - 2, colour);
  writeInside(place, wordFor(packet.type), y + 7, "#fff");
  if (place[1] && packet.number === selected?.number) {
    pen.strokeStyle = INK;
    pen.strokeRect(place[0] - 2, y - 2, place[1] + 4, TRACK + 2);
  }
}
