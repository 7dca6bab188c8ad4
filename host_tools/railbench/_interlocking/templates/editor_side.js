// The attributes of what is selected, and the list of problems.
const optionNames = {
  "": "\u2014",
  buffers: {{ _("buffer stop") | translated | tojson }},
  line_ends: {{ _("the line goes on") | translated | tojson }},
};
const [nothingSelected, severalSelected] = [
  {{ _("Station") | translated | tojson }},
  {{ _("Selected") | translated | tojson }},
];
let subject = null, shownFields = new Map();

async function inspect() {
  const asked = selection, part = asked[0] ?? ["", ""];
  const { fields = [], preview = {}, ...reply } = asked.length > 1 ? {} : await exchange("inspect", part);
  if (reply.selection) return inspect();  // it is gone, as after an undo
  byId("subject").textContent = asked.length > 1 ? `${severalSelected}: ${asked.length}` : part[1] || nothingSelected;
  byId("deeds").hidden = !asked.length;
  for (const name of ["flip", "turn", "duplicate"]) byId(name).hidden = part[0] === "routes";
  subject = part;
  showFields(fields);
  showSelection();
  if (!["try", "route"].includes(tool)) view.colour(preview);
}

// Inputs are kept where they can be, so that typing goes on while an answer arrives.
function showFields(fields) {
  const form = byId("fields"), hadFocus = form.contains(document.activeElement);
  const identities = fields.map(({ key, options }) => String([key, options]));
  shownFields = new Map(identities.map((identity, at) => [identity, shownFields.get(identity) ?? labelledInput(fields[at])]));
  keepInOrder(form, shownFields.values());
  if (hadFocus && !form.contains(document.activeElement)) view.frame.focus();
  fields.forEach(({ label, text, example }, at) => {
    const [caption, input] = form.children[at].children, isFocused = input === document.activeElement;
    caption.textContent = label;
    if (input.value !== text && (!isFocused || input.value === input.dataset.shown)) {
      input.value = text;
      if (isFocused) input.select?.();
    }
    Object.assign(input, { placeholder: example, ariaInvalid: null }).dataset.shown = text;
  });
}

function labelledInput({ key, options }) {
  const choices = options.map((value) => element("option", { value, textContent: optionNames[value] ?? value }));
  const input = options.length ? element("select", {}, ...choices) : element("input", { autocomplete: "off", spellcheck: false });
  input.name = key;
  input.onchange = async () => {
    const { error } = await ask("set", () => subject[0], () => subject[1], key, input.value);
    if (error) input.ariaInvalid = true;
  };
  return element("label", {}, element("span"), input);
}

// At once if it can, or the first letters of a name would be taken for the keys of tools.
async function goToFields() {
  if (!byId("fields").querySelector("[name=name]")) await queue;
  const input = byId("fields").querySelector("input");
  input?.focus();
  input?.select();
}

function showProblems() {
  byId("problems").replaceChildren(...plan.problems.map(({ level, text, part, marked }) => {
    function onclick() {
      useTool("select");
      if (part) select([part]);
      if (marked && groupOf(marked)) view.reveal(groupOf(marked));
    }
    return element("li", { className: level, textContent: text, onclick });
  }));
}

byId("fields").onsubmit = (event) => event.preventDefault();
