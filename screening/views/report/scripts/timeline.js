// The load states in order: a panel each for demand, verdicts and load lost.
const TIMELINE_PX = {
  height: 372,
  leftMargin: 52,
  rightMargin: 8,
  captionGap: 10,
  tickLength: 6,
  labelY: 363,
  characterWidth: 6.4,
  labelGap: 10,
};
// Each panel's edges in pixels, and about how many intervals its axis has.
const DEMAND_PANEL = { title: "Demand, MW", top: 22, bottom: 100, intervals: 3 };
const VERDICT_PANEL = {
  title: "Contingencies by result",
  top: 134,
  bottom: 240,
  intervals: 2,
  unit: "%",
};
const LOSS_PANEL = { title: "Most load lost, MW", top: 274, bottom: 344, intervals: 2 };

/** Draw a panel's title and grid, and return its axis, which holds these values. */
function drawTimelinePanel(node, { title, top, bottom, intervals, unit }, values, left, right) {
  const axis = linearAxis(values, bottom, top, intervals);
  node.append(caption(left, top - TIMELINE_PX.captionGap, title));
  node.append(...gridLines(axis, left, right, unit));
  return axis;
}

/** Draw one span's bars, and over them a target that calls `onChoose` with its worst scenario. */
function drawSpan(node, span, x, width, axes, onChoose) {
  function bar(top, bottom, style) {
    const box = { x, width, y: top, height: bottom - top };
    return svg("rect", { ...box, "shape-rendering": "crispEdges", ...style });
  }
  const faint = { fill: FAINT_COLOUR };
  const [leastMw, mostMw] = span.demand;
  // A pixel is added at each end, so that a constant demand shows too.
  node.append(bar(axes.demand.place(mostMw) - 1, axes.demand.place(leastMw) + 1, faint));
  node.append(bar(axes.loss.place(span.lost), axes.loss.place(0), faint));

  let percent = 0;
  for (const [tone, count] of Object.entries(span.counts).reverse()) {
    if (!count) continue;
    const bottom = axes.verdicts.place(percent);
    percent += (100 * count) / span.scenarios;
    node.append(bar(axes.verdicts.place(percent), bottom, { class: tone }));
  }

  const target = bar(DEMAND_PANEL.top, LOSS_PANEL.bottom, { class: "span" });
  target.append(tooltip(span.name));
  target.onclick = () => onChoose(scenarioKey(...span.worst));
  node.append(target);
}

/** Draw the ticks from left to right, leaving out any whose label has no room. */
function drawTimelineTicks(node, ticks, xOf) {
  let freeFrom = 0;
  for (const [position, name] of ticks) {
    const x = xOf(position);
    const labelEnd = x + TIMELINE_PX.characterWidth * name.length;
    if (x < freeFrom || labelEnd > node.clientWidth) continue;
    freeFrom = labelEnd + TIMELINE_PX.labelGap;
    const tickMark = `M${x} ${LOSS_PANEL.bottom}v${TIMELINE_PX.tickLength}`;
    node.append(
      svg("path", { d: tickMark, stroke: FAINT_COLOUR }),
      svg("text", { class: "tick", x, y: TIMELINE_PX.labelY }, name),
    );
  }
}

/** Draw the timeline. A click on a span calls `onChoose` with the key of its worst scenario. */
function drawTimeline(node, { spans, ticks }, onChoose) {
  const left = TIMELINE_PX.leftMargin;
  const right = node.clientWidth - TIMELINE_PX.rightMargin;
  const spanWidth = (right - left) / spans.length;
  const xOf = (position) => left + position * spanWidth;
  const demandsMw = spans.flatMap((span) => span.demand);
  const lossesMw = spans.map((span) => span.lost);
  resetPicture(node, TIMELINE_PX.height);
  const axes = {
    demand: drawTimelinePanel(node, DEMAND_PANEL, demandsMw, left, right),
    verdicts: drawTimelinePanel(node, VERDICT_PANEL, [0, 100], left, right),
    loss: drawTimelinePanel(node, LOSS_PANEL, [0, 1, ...lossesMw], left, right),
  };
  spans.forEach((span, position) => drawSpan(node, span, xOf(position), spanWidth, axes, onChoose));
  drawTimelineTicks(node, ticks, xOf);
}
