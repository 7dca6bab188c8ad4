// Talks to the editor's Python, which holds the layout and all the rules.
const byId = (id) => document.getElementById(id);
let revision = 0, plan = { tracks: [], points: [], problems: [], routes: [] }, selection = [];
let queue = Promise.resolve(), waiting = 0;

// Requests go one at a time. An argument that is a function is worked out when its turn comes.
function ask(verb, ...values) {
  document.body.ariaBusy = ++waiting > 0;
  return queue = queue.then(async () => {
    const reply = await exchange(verb, values.map((value) => value instanceof Function ? value() : value));
    if (reply.view || reply.selection || verb === "look") await inspect();
    return reply;
  }).catch((error) => reportError(error) ?? {}).finally(() => document.body.ariaBusy = --waiting > 0);
}

async function exchange(verb, values) {
  const reply = await post(verb, revision, ...values) ?? { error: text("gone") };
  if (reply.status) {
    revision = reply.revision;
    byId("unsaved").hidden = reply.status.saved;
    for (const name of ["undo", "redo"]) byId(name).disabled = !reply.status[name];
  }
  // A refusal stays in sight though the click that stored the field goes on to select something.
  const isQuiet = ["inspect", "operate"].includes(verb) || (verb === "look" && byId("message").className === "bad");
  if (reply.error || !isQuiet) {
    say(reply.error ?? reply.message, Boolean(reply.error));
    byId("conflict").hidden = !reply.is_conflict;
  }
  selection = reply.selection ?? selection;
  if (reply.view) {
    plan = reply.view;
    if (["try", "route"].includes(tool)) useTool("select");
    showTable();
    showProblems();
    showPlan();
  }
  return reply;
}

// It waits its turn, so that what was typed before the click goes to what was selected then.
function select(parts) {
  queue = queue.then(() => selection = parts instanceof Function ? parts() : parts);
  ask("look");
}

async function follow() {
  const state = await fetch("/state").then((reply) => reply.json()).catch(() => null);
  if (!state) say(text("gone"), true);
  view.frame.classList.toggle("stale", !state);
  if (state?.revision > revision && !waiting) ask("look");
  if (state?.running && operator) operator.show(state.running);
  setTimeout(follow, operator ? 200 : 1000);
}
