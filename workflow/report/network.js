// The network, with a column for each wave. plotly reads tags in text, so users' names are escaped for it.
(() => {
  // All lengths are in pixels.
  const WIDTH = 1100; // that of the page's body
  const ROW_HEIGHT = 27; // a name, and a lane for links between it and the next
  const RING_ROW_HEIGHT = 16; // a name alone
  const LEAST_HEIGHT = 260;
  const LARGEST_MARK = 22; // so that the lanes stay clear
  const LEAST_GUTTER = 24; // Links change rows in a gutter on the right of each column's names.
  const GUTTER_SHARE = 0.25; // A wide column gives this share to its gutter.
  const RING_NAME_WIDTH = 300; // on either side of the ring
  const CURVE_POINTS = 13; // With this many, a curve looks smooth.
  const FONT = { size: 11, family: "system-ui, sans-serif" }; // 8 pt, as in the figures
  const LOOKS = {
    seed: { name: "seed", color: "#222222", symbol: "triangle-up" },
    failed: { name: "has failed", color: "#d55e00", symbol: "x" },
    helped: { name: "helped, and standing", color: "#0072b2", symbol: "square" },
    spared: { name: "spared by the plan", color: "#009e73", symbol: "diamond" },
    standing: { name: "standing", color: "#aaaaaa", symbol: "circle" },
  };
  const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

  const ruler = document.createElement("canvas").getContext("2d");
  ruler.font = `${FONT.size}px ${FONT.family}`;
  const widthOf = (text) => ruler.measureText(text).width;

  // A long name loses its middle, since similar names often differ at the end.
  function shortened(name, width) {
    if (widthOf(name) <= width) return name;
    const letters = [...name];
    for (let kept = letters.length - 1; kept > 2; kept--) {
      const end = Math.floor(0.3 * kept);
      const text = `${letters.slice(0, kept - end).join("").trimEnd()}…${letters.slice(letters.length - end).join("").trimStart()}`;
      if (widthOf(text) <= width) return text;
    }
    return "";
  }

  const markSizes = (data, largest) => data.areas.map((area) => Math.max(6, largest * Math.sqrt(area)));
  // Plotly starts a name this far from the centre of its mark, or a little nearer.
  const nameIndent = (size) => 0.7 * size + 3;

  // A cubic Bézier curve that is horizontal at both ends. `a` and `b` are the x of its control points.
  function bezier([x0, y0], [x1, y1], a = (x0 + x1) / 2, b = a) {
    return Array.from({ length: CURVE_POINTS }, (_, at) => {
      const t = at / (CURVE_POINTS - 1), s = 1 - t;
      return [s ** 3 * x0 + 3 * s * t * (s * a + t * b) + t ** 3 * x1, y0 + (y1 - y0) * t * t * (3 - 2 * t)];
    });
  }

  // Where all share one fate there are no waves to show. They stand on two facing arcs, with their names outside.
  function ring(data) {
    const rows = Math.ceil(data.names.length / 2);
    const height = Math.max(LEAST_HEIGHT, RING_ROW_HEIGHT * rows);
    const radius = WIDTH / 2 - RING_NAME_WIDTH - nameIndent(LARGEST_MARK);
    const sides = data.names.map((_, i) => (i < rows ? "left" : "right"));
    const y = sides.map((_, i) => (((i % rows) + 0.5) / rows) * height);
    const x = sides.map((side, i) => WIDTH / 2 + (side === "left" ? -radius : radius) * (0.6 + 0.4 * Math.sin((Math.PI * y[i]) / height)));
    const inwards = (i) => x[i] + 0.7 * (WIDTH / 2 - x[i]);
    return {
      x, y, height, sides, headings: [0], step: WIDTH,
      sizes: markSizes(data, Math.min(LARGEST_MARK, height / rows)),
      labels: data.names.map((name) => shortened(name, RING_NAME_WIDTH)),
      route: (from, to) => bezier([x[from], y[from]], [x[to], y[to]], inwards(from), inwards(to)),
    };
  }

  // The rows line up across the columns, so that a link can pass between the names.
  function grid(data) {
    const rows = Math.max(...data.columns.map(({ members }) => members.length));
    const height = Math.max(LEAST_HEIGHT, ROW_HEIGHT * (rows + 1)), pitch = height / (rows + 1);
    const gutter = Math.max(LEAST_GUTTER, (GUTTER_SHARE * WIDTH) / (data.columns.length + GUTTER_SHARE));
    const step = (WIDTH - gutter / 2) / data.columns.length;
    const lefts = data.columns.map((_, column) => gutter / 2 + column * step);
    const sizes = markSizes(data, LARGEST_MARK), x = [], y = [], columnOf = [], labels = [], ends = [];
    data.columns.forEach(({ members }, column) => members.forEach((i, row) => {
      const stride = Math.floor(rows / members.length); // A short column skips rows, to spread its links.
      columnOf[i] = column;
      x[i] = lefts[column] + LARGEST_MARK / 2;
      y[i] = pitch * (1 + Math.floor((rows - 1 - stride * (members.length - 1)) / 2) + stride * row);
      const start = x[i] + nameIndent(sizes[i]);
      labels[i] = shortened(data.names[i], lefts[column] + step - (column + 1 < lefts.length ? gutter : 0) - start);
      ends[i] = start + widthOf(labels[i]) + 2;
    }));
    const rights = data.columns.map(({ members }) => Math.max(...members.map((i) => ends[i])));

    // Within a column a link is an arc on the left. Any other runs from the end of a name to a mark on its right.
    function route(...pair) {
      const [i, j] = pair.sort((a, b) => x[a] - x[b]), first = columnOf[i], last = columnOf[j];
      if (first === last) {
        const bend = LARGEST_MARK / 2 + 0.6 * gutter * Math.sqrt(Math.abs(y[i] - y[j]) / height);
        return bezier([x[i], y[i]], [x[j], y[j]], x[i] - bend);
      }
      const start = [ends[i], y[i]], exit = [rights[first], y[i]], entry = [lefts[last], y[j]], end = [x[j], y[j]];
      if (last === first + 1) return [start, ...bezier(exit, entry), end];
      // Links that share a lane are up to 3 pixels from its middle, so that they can be told apart.
      const lane = y[j] + (y[i] > y[j] ? pitch : -pitch) / 2 + 1.5 * ((i % 5) - 2);
      return [start, ...bezier(exit, [lefts[first + 1], lane]), ...bezier([rights[last - 1], lane], entry), end];
    }

    return { x, y, height, sides: x.map(() => "right"), headings: lefts, step, sizes, labels, route };
  }

  function traces(data, places, view, wave) {
    const hasFailed = (i) => view.waves[i] >= 0 && view.waves[i] <= wave;
    const isSpared = (i) => view.waves[i] < 0 && data.views[0].waves[i] >= 0 && data.views[0].waves[i] <= wave;
    const state = (i) => (i === data.seed ? "seed" : hasFailed(i) ? "failed" : view.helped[i] ? "helped" : isSpared(i) ? "spared" : "standing");
    const lines = new Map();
    for (const [from, to, share] of data.links) {
      const key = JSON.stringify({ width: Math.ceil(3 * Math.sqrt(share)) - 0.3, color: hasFailed(from) ? "rgba(213,94,0,0.3)" : "rgba(120,120,120,0.2)" });
      lines.set(key, [...(lines.get(key) ?? []), ...places.route(from, to), [null, null]]);
    }
    const fate = (i) => (view.waves[i] < 0 ? "survives" : `fails in wave ${view.waves[i]}`) + (view.helped[i] ? ", with help" : "");
    return [
      ...[...lines].map(([line, points]) => ({
        x: points.map((point) => point[0]), y: points.map((point) => point[1]), mode: "lines", line: JSON.parse(line), hoverinfo: "skip", showlegend: false,
      })),
      ...Object.entries(LOOKS).map(([key, { name, color, symbol }]) => {
        const members = data.names.map((_, i) => i).filter((i) => state(i) === key);
        return {
          name, meta: key, mode: "markers+text", textfont: FONT, hoverinfo: "text", cliponaxis: false,
          x: members.map((i) => places.x[i]),
          y: members.map((i) => places.y[i]),
          text: members.map((i) => escaped(places.labels[i])),
          textposition: members.map((i) => `middle ${places.sides[i]}`),
          hovertext: members.map((i) => `${escaped(data.names[i])}<br>${escaped(data.sizes[i])}<br>${fate(i)}`),
          marker: { color, symbol, opacity: 1, size: members.map((i) => places.sizes[i]) },
        };
      }).filter((trace) => trace.x.length),
    ];
  }

  function drawing(root, data) {
    const places = data.columns.filter(({ title }) => title).length === 1 ? ring(data) : grid(data);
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
        width: WIDTH, height: places.height + 76, margin: { l: 0, r: 0, t: 36, b: 40 }, dragmode: false, hovermode: "closest", showlegend: true, font: FONT,
        xaxis: { visible: false, range: [0, WIDTH], fixedrange: true },
        yaxis: { visible: false, range: [places.height, 0], fixedrange: true },
        legend: { orientation: "h", y: 0, yanchor: "top", itemsizing: "constant", itemclick: false, itemdoubleclick: false },
        annotations: data.columns.map(({ title }, column) => ({
          text: widthOf(title) > 0.8 * places.step ? title.replace(": ", ":<br>") : title, // bold, and so wider than measured
          align: "left", x: places.headings[column], xanchor: "left", y: 1, yref: "paper", yanchor: "bottom", showarrow: false, font: { weight: 600 },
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
