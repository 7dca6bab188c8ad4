// A plot for each unit, or for each signal that has none. From afar it shows least and most.
const PLOTS_AT_FIRST = 4;
const grouped = new Map();
for (const series of setup.series) {
  const key = series.unit || series.name;
  grouped.set(key, [...grouped.get(key) ?? [], series]);
}

const plots = [...grouped].map(([title, all]) => {
  const least = Math.min(...all.map((series) => series.least)), most = Math.max(...all.map((series) => series.most));
  const names = new Map(all[0].names), isFlat = least === most, hasKey = all.length > 1 || all[0].unit || all[0].sender;
  const top = hasKey ? 24 : 12, height = top + (isFlat ? 14 : all[0].unit ? 74 : 36);
  const plot = { title, height, isFlat };
  const yAt = (value) => plot.y + height - 10 - (value - least) / (most - least || 1) * (height - top - 10);
  plot.drawLabel = () => {
    const room = LEFT - 22 - Math.min(84, pen.measureText(names.get(most) ?? most).width);
    writeTitle(plot, room);
    for (const value of new Set([least, most])) write(names.get(value) ?? value, LEFT - 8, yAt(value), FAINT, "right", 84);
  };
  plot.draw = (shown, isNear) => {
    let x = LEFT + 6;
    all.forEach((series, index) => {
      const colour = pen.strokeStyle = pen.fillStyle = PALETTE[index % PALETTE.length];
      if (isNear) drawCurve(shown.flatMap((chunk) => chunk.samples?.[series.number] ?? []), yAt);
      else drawExtremes(shown, series, yAt);
      const text = `━ ${series.sender} ${series.name}`;
      if (hasKey) write(text, x, plot.y + 11, colour);
      x += pen.measureText(text).width + 14;
    });
  };
  return plot;
});

// A value holds until the next, unless that is overdue: then the curve has a gap.
function drawCurve(samples, yAt) {
  const steps = samples.slice(1).map(([time], i) => time - samples[i][0]).sort((a, b) => a - b);
  const longest = 2.5 * (steps[steps.length >> 1] ?? 0), hasDots = longest / perPixel() > 30;
  pen.beginPath();
  samples.forEach(([time, value], i) => {
    const x = xOf(time), y = yAt(value), [before, held] = samples[i - 1] ?? [-Infinity];
    const isJoined = time - before <= longest;
    if (isJoined) {
      pen.lineTo(x, yAt(held));
      pen.lineTo(x, y);
    } else pen.moveTo(x, y);
    if (hasDots || !isJoined) pen.fillRect(x - 1.5, y - 1.5, 3, 3);
  });
  pen.stroke();
}

function drawExtremes(shown, series, yAt) {
  pen.globalAlpha = 0.7;
  pen.beginPath();
  for (const chunk of shown) {
    const cell = (chunk.end - chunk.start) / setup.cells;
    for (const [n, least, most] of chunk.extremes[series.number] ?? []) {
      pen.rect(xOf(chunk.start + n * cell), yAt(most) - 0.75, Math.max(1, cell / perPixel()), yAt(least) - yAt(most) + 1.5);
    }
  }
  pen.fill();
  pen.globalAlpha = 1;
}

const lively = plots.filter((plot) => !plot.isFlat);
for (const plot of plots) {
  plot.isShown = (lively.length ? lively : plots).slice(0, PLOTS_AT_FIRST).includes(plot);
  const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: plot.isShown });
  box.onchange = () => { plot.isShown = box.checked; redraw(); };
  byId("plots").appendChild(document.createElement("label")).append(box, plot.title);
}
