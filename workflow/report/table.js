"use strict";
// Users' names reach the page only through textContent, so they stay text.
(() => {
  const ROWS_PER_PAGE = 25;
  const ROWS_IN_PRINT = 60;

  function element(tag, className, text) {
    const made = document.createElement(tag);
    made.className = className;
    if (text !== undefined) made.textContent = text;
    return made;
  }

  // Nothing below 1, such as a probability, is shown as 1.
  function shown(value) {
    if (value === null) return "";
    if (typeof value === "boolean") return value ? "yes" : "no";
    if (typeof value !== "number") return value;
    const digits = Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
    const isNearlyOne = value > 0.9999 && value < 1;
    return value.toLocaleString("en", { ...digits, roundingMode: isNearlyOne ? "floor" : "halfExpand" });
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
    const amounts = Object.keys(data.columns).map((label) => data.amounts[label]);
    const everyone = columns[0].map((_, row) => row);
    const searchable = everyone.map((row) => plain(columns.map((column) => column[row]).filter((cell) => typeof cell === "string").join("\n")));
    const headers = [...root.querySelectorAll("th")];
    const [search, back, on] = ["input", ".back", ".on"].map((selector) => root.querySelector(selector));
    const collator = new Intl.Collator("en", { numeric: true });
    let order = everyone;
    let first = 0;
    let length = ROWS_PER_PAGE;

    function matching() {
      const wanted = plain(search.value.trim());
      return order.filter((row) => searchable[row].includes(wanted));
    }

    function draw(from) {
      const rows = matching();
      first = from;
      const page = rows.slice(first, first + length);
      root.querySelector("tbody").replaceChildren(...page.map((row) => {
        const line = element("tr", "");
        line.append(...columns.map((column, at) => element("td", typeof column[row] === "number" ? "number" : "", amounts[at]?.[row] ?? shown(column[row]))));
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
    for (const [event, rows] of [["beforeprint", ROWS_IN_PRINT], ["afterprint", ROWS_PER_PAGE]]) {
      addEventListener(event, () => {
        length = rows;
        draw(0);
      });
    }
    draw(0);
  }

  addEventListener("beforeprint", () => document.querySelectorAll("details.folded").forEach((each) => (each.open = true)));
  for (const source of document.querySelectorAll("script.data")) {
    table(source.closest("section").querySelector(".institutions"), JSON.parse(source.textContent));
  }
})();
