"use strict";
// Users' names reach the page only through textContent, so they stay text.
(() => {
  const ROWS_PER_PAGE = 25;
  const LAST_WAVE = 9; // later ones share its box
  const STATES = { seed: "seed", rescued: "rescued", failed: "fails", protected: "protected", unaffected: "survives" };

  function element(tag, className, text) {
    const made = document.createElement(tag);
    made.className = className;
    if (text !== undefined) made.textContent = text;
    return made;
  }

  function shown(value) {
    if (value === null) return "";
    if (typeof value === "boolean") return value ? "yes" : "no";
    if (typeof value !== "number") return value;
    return value.toLocaleString("en", Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 });
  }

  function csvCell(value) {
    if (typeof value === "boolean") return value ? "True" : "False";
    if (typeof value !== "string") return value ?? "";
    const guarded = /^'*[=+\-@\t\r]/.test(value) ? `'${value}` : value; // or a spreadsheet would run it
    return `"${guarded.replaceAll('"', '""')}"`;
  }

  function plain(text) {
    return text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  }

  function table(root, data) {
    const columns = Object.values(data.columns);
    const everyone = columns[0].map((_, row) => row);
    const searchable = everyone.map((row) => plain(columns.map((column) => column[row]).filter((cell) => typeof cell === "string").join("\n")));
    const headers = [...root.querySelectorAll("th")];
    const [search, back, on] = ["input", ".back", ".on"].map((selector) => root.querySelector(selector));
    const collator = new Intl.Collator("en", { numeric: true });
    let order = everyone;
    let first = 0;

    function matching() {
      const wanted = plain(search.value.trim());
      return order.filter((row) => searchable[row].includes(wanted));
    }

    function draw(from) {
      const rows = matching();
      first = from;
      const page = rows.slice(first, first + ROWS_PER_PAGE);
      root.querySelector("tbody").replaceChildren(...page.map((row) => {
        const line = element("tr", "");
        line.append(...columns.map((column) => element("td", typeof column[row] === "number" ? "number" : "", shown(column[row]))));
        return line;
      }));
      root.querySelector(".count").textContent = rows.length ? `${shown(first + 1)} to ${shown(first + page.length)} of ${shown(rows.length)}` : "No match";
      back.disabled = first === 0;
      on.disabled = first + ROWS_PER_PAGE >= rows.length;
    }

    function sortBy(at) {
      const column = columns[at];
      const isText = column.some((cell) => typeof cell === "string");
      const before = headers[at].getAttribute("aria-sort");
      const ascending = before ? before === "descending" : isText;
      headers.forEach((header) => header.removeAttribute("aria-sort"));
      headers[at].setAttribute("aria-sort", ascending ? "ascending" : "descending");
      order = [...order].sort((a, b) => {
        if (column[a] === null || column[b] === null) return (column[a] === null) - (column[b] === null); // blanks last
        return (isText ? collator.compare(column[a], column[b]) : column[a] - column[b]) * (ascending ? 1 : -1);
      });
      draw(0);
    }

    function download() {
      const lines = [Object.keys(data.columns), ...order.map((row) => columns.map((column) => column[row]))];
      const text = lines.map((cells) => cells.map(csvCell).join(",")).join("\n");
      const link = element("a", "");
      link.href = URL.createObjectURL(new Blob(["\ufeff", text, "\n"], { type: "text/csv" }));
      link.download = `${data.name}_institutions.csv`;
      link.click();
    }

    headers.forEach((header, at) => header.addEventListener("click", () => sortBy(at)));
    search.addEventListener("input", () => draw(0));
    back.addEventListener("click", () => draw(first - ROWS_PER_PAGE));
    on.addEventListener("click", () => draw(first + ROWS_PER_PAGE));
    root.querySelector(".download").addEventListener("click", download);
    draw(0);
  }

  function cascade(root, data) {
    const { waves, states, seed } = data.view;
    const names = data.columns.Institution;
    const before = waves.map((wave, row) => (row === seed ? "seed" : wave === null ? "unaffected" : "failed"));
    const rank = (row) => Object.keys(STATES).indexOf((states ?? before)[row]);
    const tip = root.querySelector(".tip");
    const marks = names.map((_, row) => Object.assign(element("div", "mark"), { row }));
    root.querySelector(".waves").style.setProperty("--mark", `${Math.max(5, Math.min(22, Math.round(380 / Math.sqrt(names.length))))}px`);

    const boxes = new Map();
    waves.forEach((wave, row) => {
      const box = wave === null ? Infinity : Math.min(wave, LAST_WAVE);
      if (!boxes.has(box)) boxes.set(box, []);
      boxes.get(box).push(row);
    });
    for (const [wave, rows] of [...boxes].sort((a, b) => a[0] - b[0])) {
      const title = wave === Infinity ? "Never" : wave === 0 ? "At the start" : `Wave ${wave}${wave === LAST_WAVE ? "+" : ""}`;
      const box = element("div", "wave", `${title}: ${shown(rows.length)}`);
      const inside = element("div", "marks");
      inside.append(...rows.sort((a, b) => rank(a) - rank(b)).map((row) => marks[row]));
      box.style.flexGrow = rows.length;
      box.append(inside);
      root.querySelector(".waves").append(box);
    }

    function paint(now) {
      marks.forEach((mark, row) => (mark.className = `mark ${now[row]}`));
      const present = Object.keys(STATES).filter((state) => now.includes(state));
      root.querySelector(".key").replaceChildren(...present.map((state) => {
        const entry = element("span", "", `${STATES[state]}: ${shown(now.filter((each) => each === state).length)}`);
        entry.prepend(element("span", `mark ${state}`));
        return entry;
      }));
    }

    function point(event) {
      const row = event.target.row;
      tip.hidden = row === undefined;
      if (tip.hidden) return;
      const fate = row === seed ? "is the seed" : waves[row] === null ? "survives" : `fails in wave ${waves[row]}`;
      tip.textContent = `${names[row]}\nWithout a rescue it ${fate}.` + (states ? `\nUnder the plan: ${STATES[states[row]]}.` : "");
      const frame = root.getBoundingClientRect();
      tip.style.left = "0";
      tip.style.left = `${Math.max(0, Math.min(event.clientX - frame.left + 12, frame.width - tip.offsetWidth))}px`;
      tip.style.top = `${event.clientY - frame.top + 16}px`;
    }

    const buttons = [...root.querySelectorAll(".switch button")];
    for (const button of buttons) {
      button.addEventListener("click", () => {
        buttons.forEach((other) => other.setAttribute("aria-pressed", other === button));
        paint(button.dataset.after ? states : before);
      });
    }
    root.addEventListener("pointermove", point);
    root.addEventListener("pointerdown", point);
    root.addEventListener("mouseleave", () => (tip.hidden = true));
    paint(before);
  }

  for (const source of document.querySelectorAll("script.data")) {
    const section = source.closest("section");
    const data = JSON.parse(source.textContent);
    table(section.querySelector(".institutions"), data);
    if (data.view) cascade(section.querySelector(".cascade"), data);
  }
})();
