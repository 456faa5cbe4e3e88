"use strict";
// Links the plots to each other and to a table of rows. The data's own text only ever goes into textContent.
const data = JSON.parse(document.getElementById("rows-data").textContent);
const NOWHERE = 65535, REACH_PIXELS = 14, FIRST_SHOWN = 1000, MOST_TOLD = 30;
const count = data.columns[0].length, selected = new Set();
const byId = (id) => document.getElementById(id);
const tip = byId("tip"), holder = byId("row-table"), showAll = byId("show-all");
const sorting = { column: -1, sign: 1 }; // No column means the worst first.
let mostShown = FIRST_SHOWN, pointed = null, touched = false;

function add(parent, tag, text) {
  const child = parent.appendChild(document.createElement(tag));
  if (text !== undefined) child.textContent = text;
  return child;
}

const bytesOf = (text) => Uint8Array.from(atob(text), (char) => char.charCodeAt(0));

function unpacked(text) {
  const bytes = new DataView(bytesOf(text).buffer);
  return Array.from({ length: bytes.byteLength / 2 }, (_, k) => bytes.getUint16(2 * k, true));
}

const plots = Array.from(document.querySelectorAll("figure[data-places]"), (figure) => {
  const svg = figure.querySelector("svg");
  const rings = svg.appendChild(document.createElementNS(svg.namespaceURI, "g"));
  return { svg, rings, panels: figure.dataset.places.split(" ").map(unpacked) };
});

function nearest(plot, event) {
  const box = plot.svg.getBoundingClientRect();
  let best = null, least = REACH_PIXELS;
  for (const panel of plot.panels) {
    for (let row = 0; row < count; row++) {
      const x = panel[2 * row], y = panel[2 * row + 1];
      if (x === NOWHERE || y === NOWHERE) continue;
      const away = Math.hypot(
        box.left + (box.width * x) / NOWHERE - event.clientX,
        box.top + (box.height * y) / NOWHERE - event.clientY,
      );
      if (away < least) [best, least] = [row, away];
    }
  }
  return best;
}

function drawRings(hovered) {
  for (const { svg, rings, panels } of plots) {
    const view = svg.viewBox.baseVal;
    rings.replaceChildren();
    for (const row of new Set(hovered === null ? selected : [...selected, hovered])) {
      for (const panel of panels) {
        if (panel[2 * row] === NOWHERE || panel[2 * row + 1] === NOWHERE) continue;
        const ring = rings.appendChild(document.createElementNS(svg.namespaceURI, "circle"));
        ring.setAttribute("class", selected.has(row) ? "ring selected" : "ring");
        ring.setAttribute("cx", (view.width * panel[2 * row]) / NOWHERE);
        ring.setAttribute("cy", (view.height * panel[2 * row + 1]) / NOWHERE);
        ring.setAttribute("r", panels.length > 1 ? 4 : 6.5);
      }
    }
  }
}

function describe(row, x, y) {
  pointed = row;
  drawRings(row);
  tip.hidden = row === null;
  if (row === null) return;
  tip.replaceChildren();
  data.names.slice(0, MOST_TOLD).forEach((name, k) => {
    add(tip, "dt", name);
    add(tip, "dd", data.columns[k][row]);
  });
  const left = x + 16 + tip.offsetWidth < innerWidth ? x + 16 : x - 16 - tip.offsetWidth;
  tip.style.left = `${Math.max(left, 0)}px`;
  tip.style.top = `${Math.max(Math.min(y + 12, innerHeight - tip.offsetHeight - 4), 0)}px`;
}

// Compares two positions among these cells. The sort is stable, so equal cells stay worst first.
function comparison(cells) {
  const words = new Intl.Collator(undefined, { numeric: true });
  if (data.texts[sorting.column]) return (a, b) => sorting.sign * words.compare(cells[a], cells[b]);
  const values = cells.map((cell) => Number((String(cell ?? "") || "-").replace(/^(-?)inf$/, "$1Infinity")));
  return (a, b) => isNaN(values[a]) - isNaN(values[b]) || sorting.sign * (values[a] - values[b]) || 0;
}

function sortBy(column) {
  const sign = column === sorting.column ? -sorting.sign : data.largestFirst[column] ? -1 : 1;
  Object.assign(sorting, { column, sign });
  drawTable();
  holder.scrollTop = 0;
  holder.querySelectorAll("button")[column]?.focus({ preventScroll: true });
}

function headings(table) {
  const line = add(add(table, "thead"), "tr");
  data.names.forEach((name, k) => {
    const cell = add(line, "th");
    cell.className = data.texts[k] ? "text" : "";
    if (k === sorting.column) cell.setAttribute("aria-sort", sorting.sign > 0 ? "ascending" : "descending");
    add(cell, "button", name);
    cell.addEventListener("click", () => sortBy(k));
  });
}

function drawTable() {
  let rows = showAll.checked ? [...new Set([...data.flagged, ...data.columns[0].keys()])] : [...data.flagged];
  if (sorting.column >= 0) rows.sort(comparison(data.ranks[sorting.column] ?? data.columns[sorting.column]));
  const [listed, total] = [rows.length, showAll.checked ? data.allRows : data.allFlagged];
  rows = rows.slice(0, mostShown);
  const table = document.createElement("table");
  headings(table);
  const body = add(table, "tbody");
  for (const row of [...[...selected].filter((each) => !rows.includes(each)), ...rows]) {
    const line = add(body, "tr");
    Object.assign(line, { tabIndex: body.rows.length > 1 ? -1 : 0, className: selected.has(row) ? "selected" : "" });
    line.dataset.row = row;
    data.columns.forEach((cells, k) => (add(line, "td", cells[row]).className = data.texts[k] ? "text" : ""));
  }
  holder.replaceChildren(table);
  byId("show-more").hidden = listed <= rows.length;
  const among = listed < total ? `, from the ${listed.toLocaleString("en")} that this page holds` : "";
  byId("row-count").textContent =
    `Showing ${rows.length.toLocaleString("en")} of ${total.toLocaleString("en")}${showAll.checked ? "" : " flagged"} ${data.noun}${among}.`;
}

// The table is drawn again only for a row that it lacks, so that text in it can be selected and copied.
function select(row, event) {
  const only = selected.size === 1 && selected.has(row), lineOf = () => holder.querySelector(`tr[data-row="${row}"]`);
  if (!(event.shiftKey || event.ctrlKey || event.metaKey)) selected.clear();
  if (row !== null && !selected.delete(row) && !only) selected.add(row);
  drawRings(pointed);
  if (row !== null && !lineOf()) drawTable();
  for (const line of holder.querySelectorAll("tr[data-row]")) line.classList.toggle("selected", selected.has(Number(line.dataset.row)));
  if (lineOf() && !holder.contains(event.target)) holder.scrollTop = lineOf().offsetTop - holder.clientHeight / 2;
}

function stepThrough(plot, step) {
  const [panel] = plot.panels, box = plot.svg.getBoundingClientRect();
  const rows = (data.flagged.length ? data.flagged : [...data.columns[0].keys()]).filter((row) => panel[2 * row] !== NOWHERE && panel[2 * row + 1] !== NOWHERE);
  const row = rows.at(rows.includes(pointed) ? (rows.indexOf(pointed) + step) % rows.length : 0) ?? null;
  describe(row, box.left + (box.width * panel[2 * row]) / NOWHERE, box.top + (box.height * panel[2 * row + 1]) / NOWHERE);
}

for (const plot of plots) {
  plot.svg.tabIndex = 0;
  plot.svg.addEventListener("mousemove", (event) => describe(nearest(plot, event), event.clientX, event.clientY));
  plot.svg.addEventListener("click", (event) => select(nearest(plot, event), event));
  for (const leaving of ["mouseleave", "blur"]) plot.svg.addEventListener(leaving, () => describe(null));
  plot.svg.addEventListener("keydown", (event) => {
    const step = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 }[event.key];
    if (step) event.preventDefault(), stepThrough(plot, step);
  });
}

document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") describe(null), select(null, event);
  if (![" ", "Enter"].includes(event.key) || event.target.closest("button, input, a")) return;
  const line = event.target.closest("tr[data-row]"), row = pointed ?? (line && Number(line.dataset.row));
  if (row !== null) event.preventDefault(), select(row, event);
});
// A finger never leaves a plot as a mouse does.
for (const moving of ["touchstart", "scroll"]) addEventListener(moving, () => touched && describe(null), { passive: true });
addEventListener("pointerdown", (event) => (touched = event.pointerType !== "mouse"));
// The table is one stop for the Tab key, and the arrows move within it.
holder.addEventListener("keydown", (event) => {
  const line = event.target.closest("tr[data-row]");
  const next = { ArrowDown: line?.nextElementSibling, ArrowUp: line?.previousElementSibling }[event.key];
  if (next) event.preventDefault(), next.focus();
});
holder.addEventListener("click", (event) => {
  const line = event.target.closest("tr[data-row]");
  if (line && (event.shiftKey || getSelection().isCollapsed)) select(Number(line.dataset.row), event);
});

function cellsOf(record) {
  return Array.from(`${record},`.matchAll(/"((?:[^"]|"")*)",|([^,]*),/g), (cell) => cell[1]?.replaceAll('""', '"') ?? cell[2]);
}

// The file holds more rows and digits than the table, so its own lines are put in the table's order.
async function downloadSorted(link) {
  let file = new Blob([bytesOf(link.href.split(",")[1])]).stream();
  if (link.download.endsWith(".gz")) file = file.pipeThrough(new DecompressionStream("gzip"));
  const [header, ...records] = (await new Response(file).text()).match(/(?:"[^"]*"|[^"\n]+)+/g);
  const k = data.inFile[sorting.column] ?? -1, number = data.inFile[data.rowColumn];
  const shown = new Map(data.columns[data.rowColumn].map((row, place) => [row, data.columns[sorting.column][place]]));
  const asShown = (cell) => data.words[sorting.column]?.[cell || "none"] ?? cell.replace(/^'(?=\s*[-=+@])/, "");
  const cells = records.map((record) => (k >= 0 ? asShown(cellsOf(record)[k]) : (shown.get(cellsOf(record)[number]) ?? "")));
  const lines = [...records.keys()].sort(comparison(cells)).map((place) => records[place]);
  const text = [header, ...lines, ""].join("\n");
  const sorted = new Blob([/[^\0-\x7f]/.test(text) ? "\ufeff" : "", text], { type: "text/csv" });
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(sorted), download: "flagged-rows.csv" }).click();
}

document.querySelector(".download a")?.addEventListener("click", (event) => {
  if (sorting.column >= 0) event.preventDefault(), downloadSorted(event.currentTarget);
});
byId("worst-first").addEventListener("click", () => sortBy(-1));
byId("show-more").addEventListener("click", () => ((mostShown = Infinity), drawTable()));
showAll.addEventListener("change", drawTable);
showAll.checked = !data.flagged.length;
drawTable();
document.body.classList.add("explorable");
