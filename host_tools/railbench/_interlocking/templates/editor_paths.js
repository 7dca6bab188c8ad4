// From a signal to a destination: every path, a preview of each with its locks, and keeping one.
let pickedSignal = null;

function pickForRoute([table, name] = []) {
  if (table === "signals") {
    hidePaths();
    pickedSignal = name;
    groupOf([table, name]).classList.add("picked");
    say(text("picked", { signal: name }));
  } else if (table === "destinations") {
    pickedSignal ? showPaths(pickedSignal, name) : say(text("noSignal"), true);
  }
}

async function showPaths(signal, destination) {
  const { paths } = await ask("paths", signal, destination);
  if (!paths) return;
  const items = paths.map(([steps, isKept], number) => element("li", { textContent: steps, className: isKept ? "kept" : "", tabIndex: 0, onfocus: () => preview(number) }));

  async function preview(number) {
    items.forEach((item, each) => item.classList.toggle("chosen", each === number));
    byId("keep").onclick = () => ask("keep", signal, destination, number);
    const { preview = {}, locks = [] } = await ask("preview", signal, destination, number);
    view.colour(preview);
    byId("locks").replaceChildren(...locks.flatMap(([heading, cell]) => [element("dt", {}, heading), element("dd", {}, cell)]));
  }

  byId("choice").firstElementChild.textContent = `${signal}-${destination}`;
  byId("paths").replaceChildren(...items);
  byId("choice").hidden = false;
  items[Math.max(0, paths.findIndex(([, isKept]) => isKept))].focus();
}

function hidePaths() {
  pickedSignal = null;
  byId("choice").hidden = true;
  if (!view.svg) return;
  view.colour({});
  view.svg.querySelector(".picked")?.classList.remove("picked");
}
