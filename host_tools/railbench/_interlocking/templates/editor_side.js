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
let subject = null;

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
  const form = byId("fields"), keys = JSON.stringify([subject[0], ...fields.map(({ key }) => key)]);
  if (form.dataset.keys !== keys) {
    const focused = document.activeElement.form === form && document.activeElement.name;
    form.replaceChildren(...fields.map(labelledInput));
    form.dataset.keys = keys;
    if (focused) (form.querySelector(`[name="${focused}"]`) ?? view.frame).focus();
  }
  for (const { key, text } of fields) {
    const input = form.querySelector(`[name="${key}"]`);
    if (input !== document.activeElement || input.value === input.dataset.shown) input.value = text;
    input.dataset.shown = text;
    input.removeAttribute("aria-invalid");
  }
}

function labelledInput({ key, label, options, example }) {
  const choices = options.map((value) => element("option", { value, textContent: optionNames[value] ?? value }));
  const input = options.length ? element("select", {}, ...choices) : element("input", { placeholder: example, autocomplete: "off", spellcheck: false });
  input.name = key;
  input.onchange = async () => {
    if ((await ask("set", () => subject[0], () => subject[1], key, input.value)).error) input.ariaInvalid = true;
  };
  return element("label", {}, label, input);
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
