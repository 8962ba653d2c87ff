// The charts: traces, the load states in order, and the trade-off.
const GRID = "#e7e9ec", FAINT = "#555d66", LIMIT = "#a3112f";
const METHODS = { paper: "□", spectral: "△", best: "•", recommended: "★" };

function axis(values, from, to, about = 5) {
  const least = values.reduce((a, b) => Math.min(a, b)), most = values.reduce((a, b) => Math.max(a, b));
  const range = most - least || Math.abs(least) / 10 || 1;
  const rough = range / about, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough);
  const first = Math.floor(least / step + 1e-9), last = Math.ceil((least + range) / step - 1e-9);
  return {
    ticks: Array.from({ length: last - first + 1 }, (_, i) => Number(((first + i) * step).toPrecision(10))),
    place: (value) => from + ((value / step - first) / (last - first)) * (to - from),
  };
}

const levels = (y, left, right, unit = "") =>
  y.ticks.flatMap((tick) => [
    svg("path", { d: `M${left} ${y.place(tick)}H${right}`, stroke: GRID }),
    svg("text", { x: left - 4, y: y.place(tick), ...CENTRED, "text-anchor": "end" }, tick.toLocaleString("en-US") + unit),
  ]);
const caption = (x, y, text) => svg("text", { x, y, fill: FAINT, "font-size": 12 }, text);
const trail = (xs, ys) => ys.map((y, i) => (y === null ? "" : `${i && ys[i - 1] !== null ? "L" : "M"}${xs[i].toFixed(1)} ${y.toFixed(1)}`)).join("");

// In a long run the first second matters most, so time goes by its square root.
function timeAxis(end, from, to) {
  if (end < 3) return axis([0, end], from, to);
  const ticks = [0, 0.5, 2, 5, 10, 20, 50, 100, 200].filter((tick) => tick <= end && (!tick || tick > end / 100));
  return { ticks, place: (value) => from + Math.sqrt(value / end) * (to - from), uneven: true };
}

function drawTraces(node, run) {
  const panels = [
    [run.angle, "Rotor angle against its island, degrees"],
    [run.frequency, "Frequency, Hz"],
    [run.voltage, "Lowest voltage at a load, pu"],
  ];
  const left = 42, right = node.clientWidth - 12, pitch = 124;
  const chart = canvas(node, panels.length * pitch + 34), x = timeAxis(run.time.at(-1), left, right);
  panels.forEach(([{ lines, limits }, title], row) => {
    const top = row * pitch + 24, bottom = (row + 1) * pitch - 4;
    const known = lines.flatMap(([, , values]) => values.filter((value) => value !== null));
    if (!known.length) return;
    const y = axis(known, bottom, top, 3);
    chart.append(
      caption(left, top - 8, title),
      svg("rect", { x: left, y: top, width: x.place(run.fault) - left, height: bottom - top, fill: "#dddddd" }),
      ...levels(y, left, right),
    );
    for (const limit of limits.filter((value) => y.ticks[0] <= value && value <= y.ticks.at(-1))) {
      chart.append(svg("path", { d: `M${left} ${y.place(limit)}H${right}`, stroke: LIMIT, "stroke-dasharray": "5 3" }));
    }
    if (run.acts !== null) chart.append(svg("path", { d: `M${x.place(run.acts)} ${top}V${bottom}`, stroke: "black", "stroke-dasharray": "2 2" }));
    for (const [island, name, values] of lines) {
      const d = trail(run.time.map(x.place), values.map((value) => (value === null ? null : y.place(value))));
      chart.append(svg("path", { class: "trace", d, fill: "none", stroke: islandColour(island, "#999"), "stroke-width": 1.4 }, svg("title", {}, name)));
    }
  });
  const foot = panels.length * pitch + 8;
  chart.append(...x.ticks.map((tick) => svg("text", { x: x.place(tick), y: foot, ...CENTRED }, tick)));
  chart.append(svg("text", { x: (left + right) / 2, y: foot + 16, fill: FAINT, ...CENTRED }, x.uneven ? "Time, s (stretched at the start)" : "Time, s"));
}

function drawTimeline(node, { spans, ticks }, choose) {
  const left = 52, right = node.clientWidth - 8, width = (right - left) / spans.length;
  const chart = canvas(node, 372), x = (at) => left + at * width;
  const demand = axis(spans.flatMap((span) => span.demand), 100, 22, 3), share = axis([0, 100], 240, 134, 2);
  const lost = axis([0, 1, ...spans.map((span) => span.lost)], 344, 274, 2);
  chart.append(
    caption(left, 12, "Demand, MW"), ...levels(demand, left, right),
    caption(left, 124, "Outages by verdict"), ...levels(share, left, right, "%"),
    caption(left, 264, "Most load lost, MW"), ...levels(lost, left, right),
  );
  spans.forEach((span, at) => {
    const bar = (top, bottom, style) =>
      svg("rect", { x: x(at), width, y: top, height: bottom - top, "shape-rendering": "crispEdges", ...style });
    chart.append(
      bar(demand.place(span.demand[1]) - 1, demand.place(span.demand[0]) + 1, { fill: FAINT }),
      bar(lost.place(span.lost), lost.place(0), { fill: FAINT }),
    );
    let sum = 0;
    for (const [tone, count] of Object.entries(span.counts).reverse().filter(([, n]) => n)) {
      const bottom = share.place(sum);
      sum += (100 * count) / span.scenarios;
      chart.append(bar(share.place(sum), bottom, { class: tone }));
    }
    const target = fill(bar(22, 344, { class: "span" }), {}, [svg("title", {}, span.name)]);
    target.onclick = () => choose(span.worst.join());
    chart.append(target);
  });
  let free = 0;
  for (const [at, name] of ticks) {
    const room = 6.4 * name.length;
    if (x(at) < free || x(at) + room > node.clientWidth) continue;
    free = x(at) + room + 10;
    chart.append(svg("path", { d: `M${x(at)} 344v6`, stroke: FAINT }), svg("text", { class: "tick", x: x(at), y: 363 }, name));
  }
}

function drawTradeOff(node, points) {
  const chart = canvas(node, 300), left = 58, right = node.clientWidth - 18;
  if (!points.length || !node.clientWidth) return;
  const x = axis(points.map((p) => p[1]), left, right, 4), y = axis(points.map((p) => p[2]), 255, 15);
  for (const tick of x.ticks) {
    chart.append(svg("path", { d: `M${x.place(tick)} 15V255`, stroke: GRID }), svg("text", { x: x.place(tick), y: 270, ...CENTRED }, tick));
  }
  chart.append(
    ...levels(y, left, right),
    svg("text", { x: (left + right) / 2, y: 290, ...CENTRED }, "imbalance, MW"),
    svg("text", { transform: "translate(7 135) rotate(-90)", ...CENTRED }, "non-coherency"),
  );
  for (const [method, mw, norm, xi] of points) {
    const hint = svg("title", {}, `${method}${xi === null ? "" : ` at ξ = ${xi}`}: ${number(mw, 1)} MW, ${number(norm, 3)}`);
    chart.append(svg("text", { x: x.place(mw), y: y.place(norm), "font-size": 19, ...CENTRED }, METHODS[method], hint));
  }
}
