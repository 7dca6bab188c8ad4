// The driver's display. Stale data is never shown, not even dimmed.
const byId = (id) => document.getElementById(id);
const TOP_SPEED = 400, SWEEP = 270, ARC_RADIUS = 141;
const [TRIP, EMERGENCY] = [4, 2];
const angleOf = (speed) => (Math.min(speed, TOP_SPEED + 10) / TOP_SPEED - 0.5) * SWEEP;

function pointAt(speed, radius) {
  const radians = angleOf(speed) * Math.PI / 180;
  return [radius * Math.sin(radians), -radius * Math.cos(radians)];
}

function drawArc(id, from, to, radius = ARC_RADIUS) {
  const isLong = angleOf(to) - angleOf(from) > 180;
  const path = `M${pointAt(from, radius)}A${radius} ${radius} 0 ${+isLong} 1 ${pointAt(to, radius)}`;
  byId(id).setAttribute("d", to > from ? path : "");
}

function drawScale() {
  const marks = [];
  for (let speed = 0; speed <= TOP_SPEED; speed += 10) {
    const isMajor = speed % 50 === 0, [x, y] = pointAt(speed, 95);
    marks.push(`<path d="M${pointAt(speed, 128)}L${pointAt(speed, isMajor ? 112 : 120)}" stroke-width="${isMajor ? 2 : 1}"/>`);
    if (isMajor) marks.push(`<text x="${x}" y="${y + 5}">${speed}</text>`);
  }
  byId("scale").innerHTML = marks.join("");
}

function setLamp(id, tone, text) {
  byId(id).className = `lamp ${tone}`;
  if (text !== undefined) byId(id).textContent = text;
}

function showDisplay({ mmi, cab, is_stale: isStale, age }) {
  if (!byId("cab")) return;
  byId("cab").classList.toggle("stale", isStale);
  byId("shown-by").textContent = isStale ? "" : mmi.toUpperCase();
  byId("no-data-why").textContent = age === null ? words.noDisplay : words.since.replace("#", age.toFixed(1));
  const shown = isStale ? {} : cab;
  const figures = { speed: shown.speed, permitted: shown.permitted_speed, target: shown.target_speed, distance: shown.target_distance };
  for (const [id, value] of Object.entries(figures)) byId(id).textContent = value ?? "–";
  // Logarithmic, so that the last few hundred metres can be read.
  byId("distance-bar").style.height = `${Math.min(100, 50 * Math.log10(1 + (shown.target_distance ?? 0) / 100))}%`;
  setLamp("mode", isStale ? "" : shown.mode === TRIP ? "alarm" : "calm", words.modes[shown.mode] ?? shown.mode ?? "");
  setLamp("brake", !shown.brake ? "" : shown.brake === EMERGENCY ? "alarm" : "warn", words.brakes[shown.brake] ?? shown.brake ?? "");
  for (const bit of [1, 2]) setLamp(`notice-${bit}`, shown.notices & bit ? "warn" : "");
  if (!isStale) showDial(cab);
}

function showDial({ speed, permitted_speed: permitted, target_speed: target, brake }) {
  const isOver = speed > permitted, mustSlow = target < permitted && speed > target;
  const tone = brake === EMERGENCY ? "alarm" : isOver ? "over" : mustSlow ? "warn" : "calm";
  byId("cab").style.setProperty("--tone", `var(--${tone})`);
  drawArc("arc-target", 0, Math.min(target, permitted));
  drawArc("arc-permitted", target, permitted);
  drawArc("arc-over", permitted, speed, ARC_RADIUS - 4.5);
  byId("needle").style.transform = `rotate(${angleOf(speed)}deg)`;
  byId("hook").style.transform = `rotate(${angleOf(permitted)}deg)`;
}

if (byId("cab")) drawScale();
