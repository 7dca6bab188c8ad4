// The buttons and the keys, and the start.
const selected = () => selection;
const nudge = (across, down) => () => ask("move", selected, [across * GRID, down * GRID]);
const deeds = {
  undo: () => ask("undo"),
  redo: () => ask("redo"),
  save: () => ask("save"),
  save_copy: () => ask("save_copy"),
  reload: () => ask("reload"),
  arrange: () => ask("arrange").then(() => view.fit()),
  flip: () => ask("mirror", selected, true),
  turn: () => ask("mirror", selected, false),
  delete: () => ask("delete", selected),
  duplicate: () => (ask("copy", selected), ask("paste", null)),
};
const keys = {
  "Ctrl+z": deeds.undo,
  "Ctrl+y": deeds.redo,
  "Ctrl+Shift+z": deeds.redo,
  "Ctrl+s": deeds.save,
  "Ctrl+a": () => select(groups().map(partOf)),
  "Ctrl+c": () => ask("copy", selected),
  "Ctrl+x": () => (ask("copy", selected), deeds.delete()),
  "Ctrl+v": () => ask("paste", pointer),
  "Ctrl+d": deeds.duplicate,
  f: deeds.flip,
  "Shift+f": deeds.turn,
  Delete: deeds.delete,
  Backspace: deeds.delete,
  ArrowLeft: nudge(-1, 0),
  ArrowRight: nudge(1, 0),
  ArrowUp: nudge(0, -1),
  ArrowDown: nudge(0, 1),
  Escape: () => tool === "select" ? select([]) : useTool("select"),
  Enter: goToFields,
};

for (const [id, deed] of Object.entries(deeds)) byId(id).onclick = deed;
for (const button of document.querySelectorAll("button[data-tool]")) {
  keys[button.dataset.shortcut] = button.onclick = () => (view.frame.focus(), say(""), useTool(button.dataset.tool));
}

addEventListener("keydown", (event) => {
  // By its place where the key gives no Latin letter, as in Korean input.
  const letter = /^[a-z]$/i.test(event.key) ? event.key : event.code.match(/^Key(.)$/)?.[1];
  const name = (event.ctrlKey || event.metaKey ? "Ctrl+" : "") + (event.shiftKey ? "Shift+" : "") + (letter?.toLowerCase() ?? event.key);
  const isInPlan = event.target === view.frame || event.target === document.body;
  if (event.target.form) {
    if (name === "Escape") event.target.value = event.target.dataset.shown;
    if (event.isComposing || !["Enter", "Escape", "Ctrl+s"].includes(name)) return;
    view.frame.focus();
    if (name === "Ctrl+s") deeds.save();
  } else if (keys[name] && !event.altKey && (isInPlan || !/^(Arrow|Enter)/.test(name))) {
    keys[name]();
  } else {
    return;
  }
  event.preventDefault();
});

useTool("select");
ask("look").then(follow);
