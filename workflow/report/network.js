// The network, with a column for each wave. plotly reads tags in text, so users' names are escaped for it.
(() => {
  const WIDTH = 960;
  const ROW_HEIGHT = 25;
  const LEAST_HEIGHT = 260;
  const LARGEST_MARK = 30;
  const LETTER_WIDTH = 5.9;
  const LOOKS = {
    seed: { name: "seed", color: "#222222", symbol: "triangle-up" },
    failed: { name: "has failed", color: "#d55e00", symbol: "x" },
    helped: { name: "helped, and standing", color: "#0072b2", symbol: "square" },
    spared: { name: "spared by the plan", color: "#009e73", symbol: "diamond" },
    standing: { name: "standing", color: "#aaaaaa", symbol: "circle" },
  };
  const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

  // Where all share one fate there are no waves to show, so they stand on a ring.
  function ring(count) {
    const height = Math.min(600, Math.max(LEAST_HEIGHT, 14 * count));
    const angles = Array.from({ length: count }, (_, i) => (2 * Math.PI * (i + 0.25)) / count);
    const x = angles.map((angle) => 0.42 * WIDTH + 0.38 * WIDTH * Math.sin(angle));
    const y = angles.map((angle) => height / 2 - (height / 2 - LARGEST_MARK) * Math.cos(angle));
    return { x, y, height, step: Math.min(200, 4000 / count), isRing: true };
  }

  function placed(data) {
    if (data.columns.filter(({ title }) => title).length === 1) return ring(data.names.length);
    const rows = Math.max(...data.columns.map((column) => column.members.length));
    const height = Math.max(LEAST_HEIGHT, ROW_HEIGHT * (rows + 1));
    const step = WIDTH / data.columns.length;
    const x = [], y = [];
    data.columns.forEach(({ members }, column) => members.forEach((i, row) => {
      const share = (row + 0.5) / members.length;
      // Each column is a shallow arc, so that the links within it do not lie on one line.
      x[i] = column * step + LARGEST_MARK / 2 + 0.1 * step * (1 - Math.sin(Math.PI * share));
      y[i] = share * height;
    }));
    return { x, y, height, step };
  }

  function curve({ x, y, step, isRing }, from, to) {
    if (isRing) return [[x[from], y[from]], [x[to], y[to]], [null, null]];
    const isInColumn = Math.abs(x[from] - x[to]) < step / 2;
    const bend = isInColumn ? Math.min(0.6 * step, Math.abs(y[from] - y[to]) / 2) : 0;
    const [a, b] = isInColumn ? [x[from] + bend, x[to] + bend] : [(x[from] + x[to]) / 2, (x[from] + x[to]) / 2];
    const points = Array.from({ length: 13 }, (_, at) => {
      const t = at / 12, s = 1 - t;
      return [s ** 3 * x[from] + 3 * s * t * (s * a + t * b) + t ** 3 * x[to], y[from] + (y[to] - y[from]) * t * t * (3 - 2 * t)];
    });
    return [...points, [null, null]];
  }

  function traces(data, places, view, wave) {
    const hasFailed = (i) => view.waves[i] >= 0 && view.waves[i] <= wave;
    const isSpared = (i) => view.waves[i] < 0 && data.views[0].waves[i] >= 0 && data.views[0].waves[i] <= wave;
    const state = (i) => (i === data.seed ? "seed" : hasFailed(i) ? "failed" : view.helped[i] ? "helped" : isSpared(i) ? "spared" : "standing");
    const lines = new Map();
    for (const [from, to, share] of data.links) {
      const key = JSON.stringify({ width: Math.ceil(3 * Math.sqrt(share)) - 0.3, color: hasFailed(from) ? "rgba(213,94,0,0.3)" : "rgba(120,120,120,0.2)" });
      lines.set(key, [...(lines.get(key) ?? []), ...curve(places, from, to)]);
    }
    const letters = Math.floor((0.9 * places.step - LARGEST_MARK) / LETTER_WIDTH);
    const label = (name) => (letters < 5 ? "" : name.length > letters ? `${name.slice(0, letters - 1)}…` : name);
    const fate = (i) => (view.waves[i] < 0 ? "survives" : `fails in wave ${view.waves[i]}`) + (view.helped[i] ? ", with help" : "");
    return [
      ...[...lines].map(([line, points]) => ({
        x: points.map((point) => point[0]), y: points.map((point) => point[1]), mode: "lines", line: JSON.parse(line), hoverinfo: "skip", showlegend: false,
      })),
      ...Object.entries(LOOKS).map(([key, { name, color, symbol }]) => {
        const members = data.names.map((_, i) => i).filter((i) => state(i) === key);
        return {
          name, meta: key, mode: "markers+text", textposition: "middle right", textfont: { size: 10.5, shadow: "0 0 2px white, 0 0 2px white, 0 0 2px white" }, hoverinfo: "text", cliponaxis: false,
          x: members.map((i) => places.x[i]),
          y: members.map((i) => places.y[i]),
          text: members.map((i) => escaped(label(data.names[i]))),
          hovertext: members.map((i) => `${escaped(data.names[i])}<br>${escaped(data.sizes[i])}<br>${fate(i)}`),
          marker: { color, symbol, opacity: 1, size: members.map((i) => Math.max(6, LARGEST_MARK * Math.sqrt(data.areas[i]))) },
        };
      }).filter((trace) => trace.x.length),
    ];
  }

  function drawing(root, data) {
    const places = placed(data);
    const buttons = [...root.querySelectorAll(".switch button")];
    const panels = [...root.querySelectorAll(".view")];
    const slider = root.querySelector("input");
    slider.max = slider.value = Math.max(...data.views.map((view) => view.failed.length - 1));
    slider.parentElement.hidden = slider.max === "0";
    buttons[0].parentElement.hidden = buttons.length === 1;
    let chosen = 0;

    function draw(at) {
      const view = data.views[at], wave = Number(slider.value);
      const count = view.failed[Math.min(wave, view.failed.length - 1)].toLocaleString("en");
      const when = slider.value === slider.max ? "in the end" : wave ? `by wave ${wave}` : "at the start";
      panels[at].querySelector(".tally").textContent = `${buttons[at].textContent}: ${count} of ${data.institutions.toLocaleString("en")} failed ${when}`;
      const layout = {
        width: WIDTH, height: places.height + 70, margin: { l: 4, r: 4, t: 30, b: 40 }, dragmode: false, hovermode: "closest", showlegend: true,
        xaxis: { visible: false, range: [0, WIDTH], fixedrange: true },
        yaxis: { visible: false, range: [places.height, 0], fixedrange: true },
        legend: { orientation: "h", y: 0, yanchor: "top", itemsizing: "constant", itemclick: false, itemdoubleclick: false },
        annotations: data.columns.map(({ title }, column) => ({
          text: title, x: column * places.step, xanchor: "left", y: 1, yref: "paper", yanchor: "bottom", showarrow: false, font: { size: 12, weight: 600 },
        })).filter(({ text }) => text),
      };
      Plotly.react(panels[at].querySelector(".plot"), traces(data, places, view, wave), layout, { displayModeBar: false });
    }

    function choose(at) {
      chosen = at;
      buttons.forEach((button, other) => button.setAttribute("aria-pressed", other === at));
      panels.forEach((panel, other) => panel.classList.toggle("chosen", other === at));
      draw(at);
    }

    buttons.forEach((button, at) => button.addEventListener("click", () => choose(at)));
    slider.addEventListener("input", () => draw(chosen));
    addEventListener("beforeprint", () => panels.slice(0, 2).forEach((_, at) => draw(at)));
    if (panels.length > 1) draw(1); // a print has no action beside the first plan
    choose(0);
  }

  for (const source of document.querySelectorAll("script.data")) {
    drawing(source.closest("section").querySelector(".drawing"), JSON.parse(source.textContent).view);
  }
})();
