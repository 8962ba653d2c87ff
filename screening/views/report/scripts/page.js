// The parts of the page that are about the whole table, and the page's start.

// With more load states than this, the overview takes the page's whole width.
const MOST_LOADS_BESIDE_SCENARIO = 4;
const ASSUMPTIONS_AT_FIRST = 7;
const METHOD_TEXT_COLUMNS = 2;
const METHOD_HEADER = [
  "method",
  "ξ",
  "objective J",
  "imbalance, MW",
  "non-coherency",
  "branches opened",
  "secure",
  "load shed, MW",
];

/** A list with bullets. */
const bullets = (texts) => html("ul", {}, ...texts.map((text) => html("li", {}, text)));

/** A finding, with its first sentence in bold. */
function finding(text) {
  const [first, ...rest] = text.split(/(?<=\.) /);
  return html("span", {}, html("b", {}, first), ` ${rest.join(" ")}`);
}

/** Show what was studied, found and assumed. Further assumptions are folded away. */
function showOpening() {
  const [studied, found, [title, assumptions]] = data.opening;
  byId("studied").append(html("h2", {}, studied[0]), html("p", {}, studied[1].join(" ")));
  byId("found").append(html("h2", {}, found[0]), bullets(found[1].map(finding)));
  byId("assumed").append(html("h2", {}, title), bullets(assumptions.slice(0, ASSUMPTIONS_AT_FIRST)));
  const rest = assumptions.slice(ASSUMPTIONS_AT_FIRST);
  const summary = html("summary", {}, `${rest.length} more, on the input data and the models`);
  if (rest.length) byId("assumed").append(html("details", {}, summary, bullets(rest)));
}

/** A card with how many scenarios or events have one verdict. */
function countCard({ amount, text, tone, remark }) {
  const figure = html("b", {}, number(amount));
  const smallPrint = html("small", {}, remark ? ` ${remark}` : "");
  return html("p", { class: amount ? tone : "neutral" }, figure, ` ${text}`, smallPrint);
}

/** Show the counts of verdicts. */
function showSummary() {
  for (const { title, lines } of data.summary) {
    const cards = html("div", { class: "counts" }, ...lines.map(countCard));
    byId("summary").append(html("div", {}, html("h2", {}, title), cards));
  }
}

/** Words for how many of the contingencies, or of the load levels, are shown. */
function shownOf(shown, all, noun, nouns) {
  if (shown < all) return `only the worst ${number(shown)} of ${number(all)} ${nouns}`;
  return `every ${noun}`;
}

/** A sentence on how much of the table the overview shows. */
function overviewScope() {
  const [allLoads, allOutages] = data.shape;
  if (data.loads.length === allLoads && data.outages.length === allOutages) {
    return "Every scenario, the worst contingency first. Choose a cell to see its case.";
  }
  const outages = shownOf(data.outages.length, allOutages, "contingency", "contingencies");
  const loads = shownOf(data.loads.length, allLoads, "load level", "load levels");
  return `Showing ${outages}, at ${loads}. Query the table for the rest.`;
}

/** A scenario's cell. A click shows the scenario, and scrolls to it unless it is alongside. */
function overviewCell(key, outageName) {
  const { tone, cell, load } = data.scenarios[key];
  const title = `${outageName} at load ${load}`;
  const button = html("button", { class: tone, "data-key": key, "data-load": load, title }, cell);
  button.onclick = () => {
    const isAlongside = byId("overview-section").offsetTop === byId("scenario-section").offsetTop;
    if (isAlongside) chooseScenario(key);
    else goToScenario(key);
  };
  return html("td", {}, button);
}

/** An outage's row of the overview, with a cell for each load state. */
function overviewRow(outage) {
  const keys = data.loads.map(([load]) => scenarioKey(load, outage));
  const name = data.scenarios[keys[0]].outage;
  const cells = keys.map((key) => overviewCell(key, name));
  return html("tr", {}, html("th", {}, name), ...cells);
}

/** Show the table of outages by load state, with its filter. */
function showOverview() {
  byId("scope").textContent = `${overviewScope()} ${data.subject}`;
  const hasManyLoads = data.loads.length > MOST_LOADS_BESIDE_SCENARIO;
  document.querySelector("main").classList.toggle("many-loads", hasManyLoads);

  const loadNames = data.loads.map(([, name]) => `load ${name}`);
  const header = ["contingency", ...loadNames].map((name) => html("th", {}, name));
  const rows = data.outages.map(overviewRow);
  byId("overview").append(html("thead", {}, html("tr", {}, ...header)), html("tbody", {}, ...rows));
  byId("filter").oninput = ({ target }) => {
    const wanted = target.value.toLowerCase();
    for (const row of rows) row.hidden = !row.firstChild.textContent.toLowerCase().includes(wanted);
  };
}

/** Show the timeline's section, with its words. `draw` draws the chart. */
function showTimeline() {
  const { size } = data.timeline;
  const states = number(data.shape[0]);
  const grouping = size > 1 ? `, ${size} to a bar` : "";
  byId("timeline-section").hidden = false;
  const key = Object.entries(data.tones).map(([tone, name]) => textSpan(name, { class: tone }));
  byId("timeline-key").append(...key);
  byId("timeline-scope").textContent =
    `All ${states} load levels${grouping}. Choose a bar for its worst scenario.`;
}

/** ξ as text: empty for the recommendation, which has none. */
function xiText(xi) {
  if (xi === null) return "";
  return xi === 0 ? "0" : xi.toExponential();
}

/** The cells of one method's means at one ξ. */
function methodRow(means) {
  return [
    means.method,
    xiText(means.xi),
    means.objective?.toPrecision(4) ?? "–",
    number(means.imbalance_mw, 1),
    number(means.noncoherency, 3),
    number(means.branches_opened, 1),
    means.secure === null ? "–" : `${number(100 * means.secure, 1)}%`,
    number(means.load_shed_mw, 1),
  ];
}

/** Show the table that compares the methods, and the legend of their symbols. */
function showMethods() {
  showTable(byId("methods"), METHOD_HEADER, data.methods.map(methodRow), METHOD_TEXT_COLUMNS);
  for (const method of new Set(data.methods.map((means) => means.method))) {
    byId("method-key").append(textSpan(`${METHOD_SYMBOLS[method]} ${method}`));
  }
}

/** Wrap the overview's rows if its columns, unwrapped, have no room. */
function fitOverview() {
  const table = byId("overview");
  const box = table.parentElement;
  table.classList.remove("wrapped");
  table.classList.toggle("wrapped", box.scrollWidth > box.clientWidth);
}

/** Draw everything that depends on the page's width. */
function draw() {
  fitOverview();
  const meanPoints = data.methods
    .filter((means) => means.imbalance_mw !== null)
    .map((means) => [means.method, means.imbalance_mw, means.noncoherency, means.xi]);
  drawTradeOff(byId("tradeoff-mean"), meanPoints);
  if (data.timeline) drawTimeline(byId("timeline"), data.timeline, goToScenario);
  showScenario();
  showScheme();
}

/** Draw again if the page's width is no longer `drawnAt`. */
function redrawIfResized() {
  const width = document.body.clientWidth;
  if (width === drawnAt) return;
  drawnAt = width;
  requestAnimationFrame(draw);
}

showOpening();
showSummary();
showOverview();
if (data.timeline) showTimeline();
if (data.schemes) showCoverage();
startCases();
showMethods();
draw();
followLink();
window.onhashchange = followLink;
window.onbeforeprint = () => document.querySelector("#assumed details")?.setAttribute("open", "");
byId("print").onclick = () => print();
byId("name-switch").hidden = !network.names;
byId("by-name").onchange = draw;
byId("comparison").ontoggle = draw;
let drawnAt = document.body.clientWidth;
new ResizeObserver(redrawIfResized).observe(document.body);
