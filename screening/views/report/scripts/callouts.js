// Labels for a few buses, where the network is too dense to label them all.
const CALLOUT_CHARACTER_PX = 7;
const CALLOUT_PADDING_PX = 8;
const CALLOUT_HEIGHT_PX = 16;
const CALLOUT_STYLE = { rx: 3, fill: "white", stroke: "#555", "stroke-width": 0.6 };
const LEADER_STYLE = { stroke: "#555", "stroke-width": 0.7 };
const MOST_STRIDE_PX = 45;
// More names than this would hide the network, so those buses have only their numbers.
const MOST_NAMED_PER_1000_PX = 24;
const INTERVALS_PER_BRANCH = 24;
// Places are tried on rings around the bus. These distances are in label sizes.
const RINGS = 24;
const PLACES_PER_RING = 12;
const RING_SPACING = 0.75;
const OBSTACLE_CLEARANCE = 0.65;
const LABEL_CLEARANCE = 1.05;

/** Evenly spaced points from one end of a branch to the other. */
function pointsAlong([x1, y1], [x2, y2]) {
  return Array.from({ length: INTERVALS_PER_BRANCH + 1 }, (_, i) => [
    x1 + ((x2 - x1) * i) / INTERVALS_PER_BRANCH,
    y1 + ((y2 - y1) * i) / INTERVALS_PER_BRANCH,
  ]);
}

/** How many of the points are within `clearance` label sizes of a place. */
function countNear(points, [x, y], clearance, labelWidth) {
  const reachX = clearance * labelWidth;
  const reachY = clearance * CALLOUT_HEIGHT_PX;
  return points.filter(([u, v]) => Math.abs(u - x) < reachX && Math.abs(v - y) < reachY).length;
}

/** Whether a label centred on this place would stick out of the picture. */
function sticksOut([x, y], { width, height }, labelWidth) {
  const halfWidth = labelWidth / 2;
  const halfHeight = CALLOUT_HEIGHT_PX / 2;
  return x < halfWidth || x > width - halfWidth || y < halfHeight || y > height - halfHeight;
}

/** The nearest place that hides no other label and no obstacle; or failing that, the fewest. */
function clearPlace([x, y], obstacles, placed, layout, labelWidth) {
  let best = [x, y];
  let leastCost = Infinity;
  for (let i = 0; i < RINGS * PLACES_PER_RING && leastCost > 0; i++) {
    const reach = 1 + RING_SPACING * Math.floor(i / PLACES_PER_RING);
    const angle = (2 * Math.PI * i) / PLACES_PER_RING;
    const place = [
      x + reach * Math.min(labelWidth, MOST_STRIDE_PX) * Math.cos(angle),
      y + reach * CALLOUT_HEIGHT_PX * Math.sin(angle),
    ];
    if (sticksOut(place, layout, labelWidth)) continue;
    const obstaclesHidden = countNear(obstacles, place, OBSTACLE_CLEARANCE, labelWidth);
    const labelsHidden = countNear(placed, place, LABEL_CLEARANCE, labelWidth);
    // To hide one label is as bad as to hide every obstacle.
    const cost = obstaclesHidden + obstacles.length * labelsHidden;
    if (cost < leastCost) {
      best = place;
      leastCost = cost;
    }
  }
  return best;
}

/** The leader lines and labels of these buses, clear of the branches with these [from, to] ends. */
function callouts(buses, branchEnds, layout) {
  const { points } = layout;
  const obstacles = [
    ...buses.map((bus) => points[bus]),
    ...branchEnds.flatMap(([from, to]) => pointsAlong(points[from], points[to])),
  ];
  const hasRoom = buses.length <= (MOST_NAMED_PER_1000_PX * layout.width) / 1000;
  const textOf = (bus) => (hasRoom && showsNames() ? busName(bus) : String(data.network.buses[bus]));
  const characters = maximum([0, ...buses.map((bus) => textOf(bus).length)]);
  const labelWidth = CALLOUT_CHARACTER_PX * characters + CALLOUT_PADDING_PX;
  const placed = [];
  const leaders = [];
  const labels = [];
  for (const bus of buses) {
    const [x, y] = clearPlace(points[bus], obstacles, placed, layout, labelWidth);
    const box = {
      x: x - labelWidth / 2,
      y: y - CALLOUT_HEIGHT_PX / 2,
      width: labelWidth,
      height: CALLOUT_HEIGHT_PX,
    };
    placed.push([x, y]);
    leaders.push(svg("path", { d: `M${points[bus].join(" ")}L${x} ${y}`, ...LEADER_STYLE }));
    labels.push(svg("rect", { class: "call-out", ...box, ...CALLOUT_STYLE }));
    labels.push(svg("text", { x, y, ...CENTRED }, textOf(bus)));
  }
  return [...leaders, ...labels];
}
