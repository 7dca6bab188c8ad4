// The time axis that everything shares, and the ways to draw along it.
const canvas = byId("timeline"), pen = canvas.getContext("2d");
const [LEFT, AXIS, MOST_DRAWN] = [150, 24, 8];
const [INK, FAINT, LINE, RED, PURPLE] = ["#1f2328", "#656d76", "#d8dee4", "#cf222e", "#8250df"];
const PALETTE = ["#0969da", "#bf8700", "#1a7f37", "#57606a", "#1b7c83", "#bc4c00", "#bf3989"];
const whole = {
  start: Math.min(chunks[0]?.start ?? 0, setup.faults[0]?.[2] ?? Infinity),
  end: Math.max(chunks.at(-1)?.end ?? 0, setup.end ?? 0) + 1000,
};
let view = { ...whole }, width = canvas.clientWidth;

const perPixel = () => (view.end - view.start) / (width - LEFT);
const xOf = (time) => LEFT + (time - view.start) / perPixel();
const timeAt = (x) => view.start + (x - LEFT) * perPixel();
const visible = () => chunks.filter((chunk) => chunk.end >= view.start && chunk.start <= view.end);

// With its neighbours, since a slot, a band or a curve may reach in from outside.
function nearby() {
  const first = chunks.findLastIndex((chunk) => chunk.start <= view.start - 1e6);
  const last = chunks.findIndex((chunk) => chunk.end >= view.end + 1e6);
  return chunks.slice(Math.max(0, first), last < 0 ? undefined : last + 1);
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

const lengthOf = (time, digits = 3) =>
  Math.abs(time) < 1e7 ? `${+(time / 1e3).toFixed(digits)} ms` : `${+(time / 1e6).toFixed(digits + 3)} s`;

function write(text, x, y, colour, align = "left", most = undefined) {
  Object.assign(pen, { fillStyle: colour, textAlign: align });
  pen.fillText(text, x, y, most);
}

// Returns the left edge and the width of what is in view.
function stretch(start, end, y, height, colour, least = 1.5) {
  if (end < view.start || start > view.end) return [0, 0];
  const x = Math.max(LEFT, xOf(start)), length = Math.max(least, Math.min(width, xOf(end)) - x);
  pen.fillStyle = colour;
  pen.fillRect(x, y, length, height);
  return [x, length];
}

function writeInside([x, length], text, y, colour) {
  const fits = length > 14 && length > pen.measureText(text).width + 6;
  if (fits) write(text, x + 3, y, colour);
  return fits;
}

function drawAxis(height) {
  const least = Math.max(100 * perPixel(), setup.isTimed ? 1 : 1000);
  const power = 10 ** Math.floor(Math.log10(least));
  const round = least < 1e7 ? [1, 2, 5, 10].map((n) => n * power)
    : [15, 30, 60, 300, 900, 3600, 10800, 21600, 86400].map((seconds) => seconds * 1e6);
  const step = round.find((size) => size >= least) ?? 10 * power;
  const digits = Math.max(0, 6 - Math.floor(Math.log10(step)));
  const shift = setup.origin ? originMs % 864e5 * 1000 + originUs : 0;
  for (let time = Math.ceil((view.start + shift) / step) * step - shift; time < view.end; time += step) {
    stretch(time, time, 4, height, "#e9edf1", 1);
    const text = label(time, digits), x = xOf(time) + 4;
    if (x + pen.measureText(text).width < width) write(text, x, 12, FAINT);
  }
}
