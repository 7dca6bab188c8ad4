// The capture, in chunks that are opened only when shown. Times are microseconds from its origin.
const byId = (id) => document.getElementById(id);
const setup = JSON.parse(byId("setup").textContent), words = JSON.parse(byId("words").textContent);
const chunks = byId("chunks").textContent.split("\n").filter(Boolean).map((line, index) => {
  const bar = line.indexOf("|");
  const [start, end, outline, bands, extremes] = JSON.parse(line.slice(0, bar));
  return { start, end, outline, bands, extremes, first: index * setup.chunkSize + 1, packed: line.slice(bar + 1) };
});
const MOST_OPEN = 32;
const opened = [];
const chunkOf = (number) => chunks[Math.floor((number - 1) / setup.chunkSize)];
const wordFor = (key) => Object.hasOwn(words, key) ? words[key] : key;

function open(chunk) {
  if (!chunk.loading) {
    chunk.loading = unpack(chunk);
    opened.push(chunk);
    if (opened.length > MOST_OPEN) Object.assign(opened.shift(), { loading: null, packets: null, samples: null });
  }
  return chunk.loading;
}

async function unpack(chunk) {
  const bytes = Uint8Array.from(atob(chunk.packed), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const [rows, samples] = await new Response(stream).json();
  let start = chunk.start;
  chunk.packets = rows.map(([step, length, track, type, text, hex], i) =>
    ({ number: chunk.first + i, start: start += step, length, track, type, text, hex }));
  chunk.samples = {};
  for (const [series, [steps, values]] of Object.entries(samples)) {
    let row = 0;
    chunk.samples[series] = steps.map((step, i) => [chunk.packets[row += step].start, values[i]]);
  }
  redraw();
  return chunk.packets;
}
