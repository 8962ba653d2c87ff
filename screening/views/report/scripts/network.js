// The network, coloured by island. A hop is about the length of one branch.
const network = data.network;
const BUS_DIGITS = maximum(network.buses.map((bus) => String(bus).length));
const NO_ISLAND = -1;
const FIRST_ISLAND_CODE = "1".codePointAt(0);

const NETWORK_PX = {
  margin: 32,
  uprightBelowWidth: 560,
  mostHeight: 620,
  mostUprightHeight: 760,
  mostHop: 52,
};
// Keeps the scale finite where the buses lie in one line.
const LEAST_EXTENT_HOPS = 0.01;

// A bus holds its number if that can be read. If not, it is a dot.
const LABELLED_BUS = {
  radiusHops: 0.36,
  leastRadiusPx: 9,
  mostRadiusPx: 14,
  leastFontPx: 8,
  mostFontPx: 12,
  fontTimesDigitsPerRadius: 3.1,
  edgePx: 0.7,
  branchPx: 2.2,
};
const DOT = {
  radiusHops: 0.2,
  leastRadiusPx: 1.2,
  mostRadiusPx: 4,
  referenceRadiusPx: 5,
  edgePx: 0.25,
  branchPx: 0.9,
};
const BUS_EDGE_COLOUR = "#333";
const REFERENCE_EDGE_PX = 2.6;
const DETACHED_BRANCH_COLOUR = "#bbb";
const OUTAGE_STYLE = { stroke: network.outage, "stroke-width": 2.5, "stroke-dasharray": 2 };
const CUT_STYLE = {
  class: "cut",
  stroke: "black",
  "stroke-width": 2.5,
  "stroke-dasharray": "4 2.5",
};
const FAULT_STYLE = { fill: "none", stroke: network.outage, "stroke-width": 2.5 };
const NAME = { fontPx: 9, gapPx: 7 };
const NAME_HALO = { stroke: "white", "stroke-width": 2.5, "paint-order": "stroke" };
const STEP = { radiusPx: 8, fontPx: 11 };
const FAULT_GAP_PX = 4;
const CROSS_PATH = "M-5-5 5 5M-5 5 5-5";
const BAR_PATH = "M0-6V6";
const MARK_WIDTH_PX = 3;

/** Whether buses are labelled by name too. */
const showsNames = () => Boolean(network.names) && byId("by-name").checked;

/** A bus's number, with its name if it has one. */
const busName = (bus) => `${network.buses[bus]} ${network.names?.[bus] ?? ""}`.trim();

/** An island's colour, or `detachedColour` for no island. */
function islandColour(island, detachedColour) {
  return island < 0 ? detachedColour : network.colours[island % network.colours.length];
}

/** The colour of text that can be read on this background. */
const inkOn = (colour) => (colour === network.dark ? "white" : "black");

/** Each bus's island in a view. With no view, no bus has one. */
function busIslands(view) {
  if (!view) return network.buses.map(() => NO_ISLAND);
  return [...data.islands[view.islands]].map((code) => code.codePointAt(0) - FIRST_ISLAND_CODE);
}

/** The buses' places and sizes in pixels. On a narrow screen, all but a map run down the page. */
function layOut(width) {
  const { margin, mostHop } = NETWORK_PX;
  const upright = width < NETWORK_PX.uprightBelowWidth && !network.isMap;
  const orient = ([x, y]) => (upright ? [y, x] : [x, y]);
  const points = network.points.map(orient);
  const across = Math.max(maximum(points.map(([x]) => x)), LEAST_EXTENT_HOPS);
  const down = Math.max(maximum(points.map(([, y]) => y)), LEAST_EXTENT_HOPS);
  const mostHeight = upright ? NETWORK_PX.mostUprightHeight : NETWORK_PX.mostHeight;
  const hop = Math.min((width - 2 * margin) / across, mostHeight / down, mostHop);
  const left = (width - hop * across) / 2;
  const toPixels = ([x, y]) => [left + hop * x, margin + hop * (upright ? y : down - y)];
  return {
    width,
    height: hop * down + 2 * margin,
    points: points.map(toPixels),
    middles: network.middles.map(orient).map(toPixels),
    ...busSizes(hop * network.crowding),
  };
}

/** Whether every bus is labelled at so many pixels a hop, and the sizes that follow from it. */
function busSizes(hop) {
  const radius = Math.min(LABELLED_BUS.radiusHops * hop, LABELLED_BUS.mostRadiusPx);
  const fontThatFits = (LABELLED_BUS.fontTimesDigitsPerRadius * radius) / BUS_DIGITS;
  const font = Math.min(LABELLED_BUS.mostFontPx, fontThatFits);
  const isLegible = font >= LABELLED_BUS.leastFontPx && radius >= LABELLED_BUS.leastRadiusPx;
  if (isLegible && network.buses.length <= network.mostLabels) {
    const { edgePx, branchPx } = LABELLED_BUS;
    return { labelled: true, radius, referenceRadius: radius, font, edgePx, branchPx };
  }
  return {
    labelled: false,
    radius: Math.max(Math.min(DOT.radiusHops * hop, DOT.mostRadiusPx), DOT.leastRadiusPx),
    referenceRadius: DOT.referenceRadiusPx,
    edgePx: DOT.edgePx,
    branchPx: DOT.branchPx,
  };
}

/** A cross, which marks an outage or a tripped unit. */
function cross(kind, colour, x, y) {
  const shape = { class: kind, d: CROSS_PATH, transform: `translate(${x} ${y})` };
  return svg("path", { ...shape, stroke: colour, "stroke-width": MARK_WIDTH_PX });
}

/** A numbered disc, which marks a step of a cascade. */
function stepNumber(step, x, y) {
  const disc = svg("circle", { cx: x, cy: y, r: STEP.radiusPx, fill: network.outage });
  const text = svg("text", { x, y, "font-size": STEP.fontPx, fill: "white", ...CENTRED }, step);
  return svg("g", { class: "overload-trip" }, disc, text);
}

/** A bar across an opened branch, which shows even where the buses hide a short one. */
function cutBar([x1, y1], [x, y], [x2, y2]) {
  const degrees = (180 / Math.PI) * Math.atan2(y2 - y1, x2 - x1);
  const transform = `translate(${x} ${y}) rotate(${degrees})`;
  return svg("path", { d: BAR_PATH, transform, stroke: "black", "stroke-width": MARK_WIDTH_PX });
}

/** Add each branch that is in service to the layers: as out, as cut, or in its island's colour. */
function addBranches(layers, layout, { islands, cut, branchesOut, overloadTrips }) {
  const idle = new Set(network.idle);
  network.branches.forEach((name, branch) => {
    if (idle.has(branch)) return;
    const from = layout.points[network.from[branch]];
    const middle = layout.middles[branch];
    const to = layout.points[network.to[branch]];
    const d = `M${from.join(" ")}L${middle.join(" ")}L${to.join(" ")}`;
    const line = (style) => svg("path", { d, fill: "none", ...style }, tooltip(name));
    if (branchesOut.includes(branch)) {
      layers.opened.push(line(OUTAGE_STYLE));
      layers.marks.push(cross("outage", network.outage, ...middle));
    } else if (overloadTrips.includes(branch)) {
      layers.opened.push(line(OUTAGE_STYLE));
      layers.labels.push(stepNumber(overloadTrips.indexOf(branch) + 1, ...middle));
    } else if (cut.includes(branch)) {
      layers.opened.push(line(CUT_STYLE));
      if (layout.labelled) layers.marks.push(cutBar(from, middle, to));
    } else {
      const stroke = islandColour(islands[network.from[branch]], DETACHED_BRANCH_COLOUR);
      layers.closed.push(line({ stroke, "stroke-width": layout.branchPx }));
    }
  });
}

/** Add each bus to the layers: a square if it has a machine, and else a circle. */
function addBuses(layers, layout, { islands, references }) {
  const machines = new Set(network.machines);
  network.buses.forEach((label, bus) => {
    const [x, y] = layout.points[bus];
    const isReference = references.includes(bus);
    const radius = isReference ? layout.referenceRadius : layout.radius;
    const colour = islandColour(islands[bus], "white");
    const shape = {
      x: x - radius,
      y: y - radius,
      width: 2 * radius,
      height: 2 * radius,
      rx: machines.has(bus) ? 0 : radius,
      fill: colour,
      stroke: BUS_EDGE_COLOUR,
      "stroke-width": isReference ? REFERENCE_EDGE_PX : layout.edgePx,
    };
    layers.buses.push(svg("rect", shape, tooltip(`bus ${busName(bus)}`)));
    if (layout.labelled) {
      const text = { x, y, "font-size": layout.font, fill: inkOn(colour), ...CENTRED };
      layers.labels.push(svg("text", text, label));
    }
    if (layout.labelled && showsNames()) {
      const below = { class: "name", x, y: y + radius + NAME.gapPx, "font-size": NAME.fontPx };
      layers.labels.push(svg("text", { ...below, ...CENTRED, ...NAME_HALO }, network.names[bus]));
    }
  });
}

/** Add a cross at the corner of each bus whose unit is out or tripped, and a ring at the fault. */
function addBusMarks(layers, layout, { unitsOut, tripped, fault }) {
  const offset = layout.referenceRadius;
  for (const bus of unitsOut) {
    const [x, y] = layout.points[bus];
    layers.marks.push(cross("outage", network.outage, x + offset, y - offset));
  }
  for (const bus of tripped) {
    const [x, y] = layout.points[bus];
    layers.marks.push(cross("tripped", "black", x - offset, y - offset));
  }
  if (fault !== null) {
    const [cx, cy] = layout.points[fault];
    const ring = { class: "fault", cx, cy, r: offset + FAULT_GAP_PX };
    layers.marks.push(svg("circle", { ...ring, ...FAULT_STYLE }));
  }
}

/** Add labels for the references, the fault, and the buses at which anything is switched. */
function addCallouts(layers, layout, { cut, branchesOut, references, unitsOut, tripped, fault }) {
  const ends = [...cut, ...branchesOut].map((branch) => [network.from[branch], network.to[branch]]);
  const buses = new Set([...ends.flat(), ...references, ...unitsOut, ...tripped]);
  if (fault !== null) buses.add(fault);
  layers.labels.push(...callouts([...buses], ends, layout));
}

/** What to show on the network, from a view and its scenario. Either may be missing. */
function networkState(view, scenario) {
  const { cut = [], tripped = [], references = [], fault = null, overloadTrips = [] } = view ?? {};
  const { branchesOut = [], unitsOut = [] } = scenario ?? {};
  const islands = busIslands(view);
  return { islands, cut, tripped, references, fault, overloadTrips, branchesOut, unitsOut };
}

/** Draw the network with a view's islands and order, and a scenario's outage. */
function drawNetwork(node, view, scenario) {
  const layout = layOut(node.clientWidth);
  const state = networkState(view, scenario);
  // The layers are listed from the bottom up.
  const layers = { closed: [], opened: [], buses: [], marks: [], labels: [] };
  addBranches(layers, layout, state);
  addBuses(layers, layout, state);
  addBusMarks(layers, layout, state);
  if (!layout.labelled) addCallouts(layers, layout, state);
  resetPicture(node, layout.height);
  for (const shapes of Object.values(layers)) {
    const group = svg("g", {});
    for (const shape of shapes) group.append(shape); // A large grid has too many to spread.
    node.append(group);
  }
}

/** The entries of the network's legend: each island, and the symbols that are in use. */
function networkKey(view, scenario) {
  const { islands, cut, tripped, fault, branchesOut, unitsOut } = networkState(view, scenario);
  const entries = [];
  const colours = network.colours.slice(0, maximum(islands) + 1);
  colours.forEach((colour, island) => {
    const style = `background:${colour};color:${inkOn(colour)}`;
    entries.push(textSpan(`island ${island + 1}`, { style }));
  });
  const add = (text, ink = "inherit") => entries.push(textSpan(text, { style: `color:${ink}` }));
  add("□ machine");
  if (view?.references) add("heavy border: the island's reference machine");
  if (cut.length) add("╍ branch to open");
  if (tripped.length) add("✕ unit to trip");
  if (branchesOut.length || unitsOut.length) add("✕ contingency", network.outage);
  if (view?.overloadTrips?.length) add("● trips on overload, in this order", network.outage);
  if (fault !== null) add("◯ fault", network.outage);
  if (view && islands.includes(NO_ISLAND)) add("white: no supply");
  return entries;
}
