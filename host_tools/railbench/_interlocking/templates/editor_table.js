// The table beside the drawing. Rows that are unchanged are kept, and those out of sight cost little.
let shownRows = new Map();

function showTable() {
  const { headings = [], rows = [] } = plan.table ?? {}, table = byId("table").querySelector("table");
  byId("no-table").hidden = rows.length > 0;
  table.style.setProperty("--columns", headings.map((heading, at) => columnWidth(heading, rows.map((row) => row[at]))).join(" "));
  table.tHead.rows[0].replaceChildren(...headings.map((heading) => element("th", {}, heading)));
  shownRows = new Map(rows.map((row) => JSON.stringify(row)).map((key, at) => [key, shownRows.get(key) ?? tableRow(rows[at])]));
  keepInOrder(table.tBodies[0], shownRows.values());
}

// As `replaceChildren`, but those that stay are not touched, and so keep the focus.
function keepInOrder(parent, children) {
  const wanted = new Set(children);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  let next = parent.firstChild;
  for (const child of wanted) child === next ? next = next.nextSibling : parent.insertBefore(child, next);
}

const wordsOf = (cell) => Array.isArray(cell) ? cell : cell.split(" ");

function columnWidth(heading, cells) {
  const lengths = [heading, ...cells].flatMap(wordsOf).map((word) => word.length);
  const longest = lengths.reduce((one, other) => Math.max(one, other));
  return `minmax(${longest + 4}ch, ${Math.round(2 * (cells.flatMap(wordsOf).length / cells.length) ** 0.7) || 1}fr)`;
}

function tableRow(cells) {
  const parts = (cell) => Array.isArray(cell) ? cell.flatMap((name) => [", ", element("span", {}, name)]).slice(1) : [cell];
  const onfocus = () => tool === "try" || (useTool("select"), select([["routes", cells[0][0]]]));
  return element("tr", { tabIndex: 0, onfocus }, ...cells.map((cell) => element("td", {}, ...parts(cell))));
}
