// The network, coloured by island.
const net = data.network;
const islandColour = (k, none) => (k < 0 ? none : net.colours[k % net.colours.length]);
const islandsOf = (view) => (view ? [...data.islands[view.islands]].map((c) => c.codePointAt(0) - 49) : net.buses.map(() => -1));
const DIGITS = net.buses.reduce((most, bus) => Math.max(most, String(bus).length), 0);

// On a narrow screen the long axis runs down the page.
function project(width) {
  const upright = width < 560, turn = ([x, y]) => (upright ? [y, x] : [x, y]), points = net.points.map(turn);
  const [across, down] = [0, 1].map((i) => points.reduce((most, p) => Math.max(most, p[i]), 0.01));
  const margin = 24, hop = Math.min((width - 2 * margin) / across, (upright ? 760 : 620) / down, 52);
  const place = ([x, y]) => [(width - hop * across) / 2 + hop * x, margin + hop * (upright ? y : down - y)];
  return { at: points.map(place), middles: net.middles.map(turn).map(place), hop, height: hop * down + 2 * margin };
}

// Each label goes to the nearest place that hides no other label, and nothing that is switched.
function callOuts(buses, at, segments, width, height) {
  const w = 6.6 * DIGITS + 8, h = 16, placed = [];
  const along = segments.flatMap(([a, b]) => Array.from({ length: 25 }, (_, i) => at[a].map((v, k) => v + ((at[b][k] - v) * i) / 24)));
  const marks = [...buses.map((bus) => at[bus]), ...along];
  const within = (points, [x, y], share) => points.filter(([u, v]) => Math.abs(u - x) < share * w && Math.abs(v - y) < share * h).length;
  const leaders = [], labels = [];
  for (const bus of buses) {
    let best = at[bus], least = Infinity;
    for (let i = 0; i < 120 && least > 0; i++) {
      const reach = 1 + 0.75 * Math.floor(i / 12), turn = (i * Math.PI) / 6;
      const spot = [at[bus][0] + reach * w * Math.cos(turn), at[bus][1] + reach * h * Math.sin(turn)];
      if (spot[0] < w / 2 || spot[0] > width - w / 2 || spot[1] < h / 2 || spot[1] > height - h / 2) continue;
      const cost = within(marks, spot, 0.65) + marks.length * within(placed, spot, 1.05);
      if (cost < least) [best, least] = [spot, cost];
    }
    placed.push(best);
    const [x, y] = best;
    leaders.push(svg("path", { d: `M${at[bus].join(" ")}L${x} ${y}`, stroke: "#555", "stroke-width": 0.7 }));
    labels.push(
      svg("rect", { class: "call-out", x: x - w / 2, y: y - h / 2, width: w, height: h, rx: 3, fill: "white", stroke: "#555", "stroke-width": 0.6 }),
      svg("text", { x, y, ...CENTRED }, net.buses[bus]),
    );
  }
  return [...leaders, ...labels];
}

function drawNetwork(node, view, { branchesOut = [], unitsOut = [] } = {}) {
  const width = node.clientWidth, { at, middles, hop, height } = project(width), island = islandsOf(view);
  const { cut = [], tripped = [], references = [], fault = null } = view ?? {};
  // Every bus is labelled only if its number fits in it, in a size that can be read.
  const radius = Math.min(0.36 * hop, 14), font = Math.min(12, (3.1 * radius) / DIGITS);
  const roomy = net.buses.length <= net.mostLabels && font >= 8 && radius >= 9;
  const small = Math.max(Math.min(0.2 * hop, 4), 1.2), corner = roomy ? radius : 5;
  const idle = new Set(net.idle), machines = new Set(net.machines), switched = [...cut, ...branchesOut];
  const closed = [], opened = [], buses = [], marks = [], labels = [];
  const cross = (kind, colour, x, y) =>
    marks.push(svg("path", { class: kind, d: "M-5-5 5 5M-5 5 5-5", transform: `translate(${x} ${y})`, stroke: colour, "stroke-width": 3 }));

  net.branches.forEach((name, i) => {
    if (idle.has(i)) return;
    const [x1, y1] = at[net.from[i]], [x, y] = middles[i], [x2, y2] = at[net.to[i]];
    const line = (style) => svg("path", { d: `M${x1} ${y1}L${x} ${y}L${x2} ${y2}`, fill: "none", ...style }, svg("title", {}, name));
    if (branchesOut.includes(i)) {
      opened.push(line({ stroke: net.outage, "stroke-width": 2.5, "stroke-dasharray": 2 }));
      cross("outage", net.outage, x, y);
    } else if (cut.includes(i)) {
      opened.push(line({ class: "cut", stroke: "black", "stroke-width": 2.5, "stroke-dasharray": "4 2.5" }));
      // A bar across it shows even where the buses hide a short branch.
      const turn = (180 / Math.PI) * Math.atan2(y2 - y1, x2 - x1), transform = `translate(${x} ${y}) rotate(${turn})`;
      if (roomy) marks.push(svg("path", { d: "M0-6V6", transform, stroke: "black", "stroke-width": 3 }));
    } else {
      closed.push(line({ stroke: islandColour(island[net.from[i]], "#bbb"), "stroke-width": roomy ? 2.2 : 0.9 }));
    }
  });
  net.buses.forEach((label, bus) => {
    const [x, y] = at[bus], isReference = references.includes(bus), colour = islandColour(island[bus], "white");
    const r = roomy ? radius : isReference ? 5 : small;
    const shape = { x: x - r, y: y - r, width: 2 * r, height: 2 * r, rx: machines.has(bus) ? 0 : r, fill: colour };
    buses.push(svg("rect", { ...shape, stroke: "#333", "stroke-width": isReference ? 2.6 : roomy ? 0.7 : 0.25 }, svg("title", {}, `bus ${label}`)));
    if (roomy) labels.push(svg("text", { x, y, "font-size": font, fill: colour === net.dark ? "white" : "black", ...CENTRED }, label));
  });
  for (const bus of unitsOut) cross("outage", net.outage, at[bus][0] + corner, at[bus][1] - corner);
  for (const bus of tripped) cross("tripped", "black", at[bus][0] - corner, at[bus][1] - corner);
  if (fault !== null) {
    marks.push(svg("circle", { class: "fault", cx: at[fault][0], cy: at[fault][1], r: corner + 4, fill: "none", stroke: net.outage, "stroke-width": 2.5 }));
  }
  if (!roomy) {
    const segments = switched.map((i) => [net.from[i], net.to[i]]);
    const named = new Set([...segments.flat(), ...references, ...unitsOut, ...tripped, ...(fault === null ? [] : [fault])]);
    labels.push(...callOuts([...named], at, segments, width, height));
  }
  canvas(node, height).append(...[closed, opened, buses, marks, labels].map((layer) => layer.reduce((g, each) => fill(g, {}, [each]), svg("g", {}))));
}

function networkKey(view, scenario) {
  const island = islandsOf(view), count = Math.min(island.reduce((a, b) => Math.max(a, b)) + 1, net.colours.length);
  const plain = (text, shown, colour = "inherit") => (shown ? [chip(text, { style: `color:${colour}` })] : []);
  return [
    ...Array.from({ length: count }, (_, k) =>
      chip(`island ${k + 1}`, { style: `background:${islandColour(k)};color:${islandColour(k) === net.dark ? "white" : "black"}` })),
    ...plain("□ machine", true),
    ...plain("heavy border: reference", view?.references),
    ...plain("╍ open", view?.cut.length),
    ...plain("✕ trip", view?.tripped.length),
    ...plain("✕ outage", scenario.branchesOut.length + scenario.unitsOut.length, net.outage),
    ...plain("◯ fault", (view?.fault ?? null) !== null, net.outage),
    ...plain("white: detached", view && island.includes(-1)),
  ];
}
