// What has to happen in the browser: sending files, selecting rows, and the charts' labels.
// Whatever a user wrote goes into the page through textContent, never as HTML.
const named = (name) => document.querySelector(`[data-name="${name}"]`);

window.pneulab = {
  // The second click of a double click must not take a second point, or remove the next row too.
  once: (event) => (event.detail > 1 ? undefined : true),

  // Returns the text of each named control of a form, and under "button" the name of the button that sent it.
  submit(event, clears) {
    event.preventDefault();
    const values = { button: event.submitter?.dataset.name ?? "" };
    for (const control of event.target.querySelectorAll("input, select, textarea")) {
      if (control.dataset.name) values[control.dataset.name] = control.value;
    }
    if (clears) {
      event.target.reset();
      event.target.querySelector("input")?.focus();
    }
    return values;
  },

  // Returns what the three controls of a quantity's field hold.
  parts(holder) {
    const part = (name) => holder.querySelector(`[data-part="${name}"]`)?.value ?? "";
    return { number: part("number"), spread: part("spread"), unit: part("unit") };
  },

  // Returns the element that a chart shows under the mouse.
  tip(point) {
    if (!point.data?.tip) return "";
    return Object.assign(document.createElement("div"), { textContent: point.data.tip, className: "tip" });
  },

  // Writes a number on a chart's axis, with narrow spaces between the thousands.
  tick: (value) => value.toLocaleString("en", { maximumSignificantDigits: 6 }).replaceAll(",", "\u202f"),

  copyCommand: () => navigator.clipboard.writeText(named("command").textContent),

  chooseFile: () => named("file").click(),

  // Uploads a file, and reports the server's reply to the page as the event "sheet".
  async send(name, content) {
    const page = named("page");
    const { place, lang, limit } = page.dataset;
    let reply = { too_large: name };
    if (content.size <= Number(limit)) {
      page.classList.add("sending");
      const address = `${window.path_prefix}/sheets?${new URLSearchParams({ name, place, lang })}`;
      reply = await fetch(address, { method: "POST", body: content }).then((response) => response.json()).catch(() => ({}));
      page.classList.remove("sending");
    }
    page.dispatchEvent(new CustomEvent("sheet", { detail: reply }));
  },

  async sendFiles(files) {
    for (const file of [...files]) await pneulab.send(file.name, file);
  },

  sendCells(text) {
    const time = new Date().toLocaleString("sv").replace(/\D+/g, "-"); // Swedish dates are year-month-day, so they sort
    if (text.trim()) pneulab.send(`pasted-${time}.tsv`, new Blob([text]));
  },

  sendTypedCells() {
    pneulab.sendCells(named("cells").value);
    return true;
  },

  // Returns the first and the last line that are selected on the sheet.
  selection() {
    const lines = [...document.querySelectorAll(".sheet tr.selected")].map((row) => Number(row.dataset.line));
    return lines.length ? [lines[0], lines.at(-1)] : undefined;
  },

  // A sheet that is drawn anew stays where it was scrolled to.
  keepScroll(id, sheet) {
    requestAnimationFrame(() => {
      const holder = getHtmlElement(id);
      if (scrolled.sheet === sheet) holder?.scrollTo(scrolled);
      holder?.addEventListener("scroll", () => (scrolled = { sheet, left: holder.scrollLeft, top: holder.scrollTop }));
    });
  },

  focusField: (id) => setTimeout(() => getHtmlElement(id)?.querySelector("input, select")?.focus(), 100), // once it is drawn

  showCell({ line, column }) {
    const row = document.querySelector(`.sheet tr[data-line="${line}"]`);
    (row?.cells[Number(column) + 1] ?? row)?.scrollIntoView({ block: "center", inline: "nearest" });
  },
};

let scrolled = {}; // which sheet was scrolled last, and to where
let anchor = null; // the line at which the selection began
let selecting = false; // whether the mouse button is down

function selectTo(row) {
  const [first, last] = [anchor, Number(row.dataset.line)].sort((a, b) => a - b);
  for (const other of row.parentElement.rows) {
    const line = Number(other.dataset.line);
    other.classList.toggle("selected", first <= line && line <= last);
  }
}

document.addEventListener("mousedown", (event) => {
  const row = event.button === 0 && event.target.closest?.(".sheet tr[data-line]");
  if (!row) return;
  if (!event.shiftKey || anchor === null) anchor = Number(row.dataset.line);
  selecting = true;
  selectTo(row);
});
document.addEventListener("mouseover", (event) => {
  const row = selecting && event.target.closest?.(".sheet tr[data-line]");
  if (row) selectTo(row);
});
document.addEventListener("mouseup", () => (selecting = false));

document.addEventListener("change", (event) => {
  if (event.target === named("file")) pneulab.sendFiles(event.target.files).then(() => (event.target.value = ""));
});
document.addEventListener("paste", (event) => {
  const screen = document.querySelector(".page > main")?.dataset.screen;
  const text = event.clipboardData.getData("text/plain");
  const isTable = text.trim().includes("\n");
  if (isTable && ["start", "readings"].includes(screen) && !event.target.closest?.("input, textarea")) pneulab.sendCells(text);
});
for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault(); // or the browser would leave the app to show the file
    document.body.classList.toggle("dragging", kind === "dragover");
    if (kind === "drop") pneulab.sendFiles(event.dataTransfer.files);
  });
}

// Ctrl+Z takes back the last change of the files. Only text that is still being typed is left to the browser's own undo.
let isTyping = false;
document.addEventListener("input", () => (isTyping = true));
for (const kind of ["change", "focusout"]) document.addEventListener(kind, () => (isTyping = false));
document.addEventListener("keydown", (event) => {
  // In a Cyrillic layout the key gives no Latin letter, so its place on the keyboard counts.
  const letter = (/^[a-z]$/i.test(event.key) ? event.key : (event.code ?? "").replace("Key", "")).toLowerCase();
  if (!(event.ctrlKey || event.metaKey) || event.altKey || event.repeat || !["z", "y"].includes(letter)) return;
  if (isTyping || event.target.closest?.("textarea, .dialog")) return;
  event.preventDefault();
  named(letter === "z" && !event.shiftKey ? "undo" : "redo").click();
});

// The address names the screen, so the Back button only has to load it.
window.addEventListener("popstate", () => location.reload());

// A row of the table of points shows its point on the plot, and the arrow keys move between the rows.
for (const kind of ["focusin", "mouseover"]) {
  document.addEventListener(kind, (event) => {
    const row = event.target.closest?.("tr")?.querySelector("[data-row]")?.dataset.row;
    const holder = row && named("plot")?.firstElementChild;
    const chart = holder && getElement(holder)?.chart;
    if (!chart) return;
    chart.dispatchAction({ type: "hideTip" });
    for (const [seriesIndex, series] of chart.getOption().series.entries()) {
      const dataIndex = series.data.findIndex((point) => point?.row === Number(row));
      if (dataIndex >= 0) chart.dispatchAction({ type: "showTip", seriesIndex, dataIndex });
    }
  });
}
document.addEventListener("keydown", (event) => {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (!step || event.target.dataset?.row === undefined) return;
  event.preventDefault();
  named(`point-${Number(event.target.dataset.row) + step}`)?.focus();
});

// A field of the rig lights up its part of the diagram.
for (const kind of ["focusin", "mouseover"]) {
  document.addEventListener(kind, (event) => {
    const key = event.target.closest?.("[data-key]")?.dataset.key;
    if (!key) return;
    for (const part of document.querySelectorAll(".diagram [data-keys]")) {
      part.classList.toggle("lit", part.dataset.keys.split(" ").includes(key));
    }
  });
}
