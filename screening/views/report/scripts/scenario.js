// The chosen scenario, and the address that links to it.
const chosen = {
  key: data.cases.keys[0] ?? Object.keys(data.scenarios)[0],
  view: 0,
  scheme: 0,
};
const TRACE_KEY =
  "Colours are islands. Grey: the fault. Dotted: the action. " +
  "Dashed: a limit, or the first relay. Angles are of the machines that move most.";

/** A scenario's key in `data.scenarios`, from the positions of its load state and outage. */
const scenarioKey = (load, outage) => `${load},${outage}`;

/** Show one of a scenario's views. */
function chooseScenario(key, view = 0) {
  chosen.key = key;
  chosen.view = view;
  byId("link-note").hidden = true;
  showScenario();
  history.replaceState(null, "", linkToChosen());
}

/** The end of the address that names the chosen scenario and view. */
function linkToChosen() {
  const { outage, load } = data.scenarios[chosen.key];
  const view = chosen.view ? { view: chosen.view } : {};
  return `#${new URLSearchParams({ outage, load, ...view })}`;
}

/** Go to the scenario that the address names, if it names one. */
function followLink() {
  const asked = new URLSearchParams(location.hash.slice(1));
  if (!asked.has("outage")) return;
  const isAsked = ([, { outage, load }]) =>
    outage === asked.get("outage") && load === (asked.get("load") ?? load);
  const [key, scenario] = Object.entries(data.scenarios).find(isAsked) ?? [];
  if (key) {
    const view = Number(asked.get("view"));
    chooseScenario(key, scenario.views[view] ? view : 0);
  }
  byId("link-note").hidden = Boolean(key);
  byId("scenario-section").scrollIntoView();
}

/** Show a scenario, and scroll to it. */
function goToScenario(key) {
  chooseScenario(key);
  byId("scenario-section").scrollIntoView();
}

/** Show the chosen scenario. One that is pending, or that has no plan, has no view. */
function showScenario() {
  const scenario = data.scenarios[chosen.key];
  const view = scenario.views[chosen.view];
  for (const button of byId("overview").querySelectorAll("button")) {
    button.setAttribute("aria-pressed", button.dataset.key === chosen.key);
  }
  showScenarioHeading(scenario);
  const titleIfNoView = scenario.pending ? "Not solved yet" : "No split could be planned";
  showOrder("order", view?.title ?? titleIfNoView, view);
  drawNetwork(byId("network"), view, scenario);
  byId("network-key").replaceChildren(...networkKey(view, scenario));
  showBalances(view?.balances);
  showTraces(view);
  drawTradeOff(byId("tradeoff"), scenario.points);
}

/** Show a scenario's name, its alerts and notes, and tabs if it has several views. */
function showScenarioHeading({ title, alerts, advice, notes, warnings, views }) {
  byId("chosen").textContent = title;
  byId("link").href = linkToChosen();
  byId("about").replaceChildren(...paragraphs(alerts, "alert"), ...paragraphs(notes, "hint"));
  byId("advice").replaceChildren(...paragraphs(advice));
  byId("warnings").replaceChildren(...paragraphs(warnings, "hint"));
  const tabs = views.length > 1 ? views.map(({ tab, tone }) => [tab, tone]) : [];
  showTabs("views", tabs, chosen.view, (position) => chooseScenario(chosen.key, position));
}

/** Show the table of the islands' balances, or hide it if there are none. */
function showBalances(balances) {
  const [header, rows] = balances ?? [[], []];
  showTable(byId("balances"), header, rows, 1);
  byId("balances").hidden = !balances;
}

/** Show an event's traces, or why it has none. */
function showTraces({ traces = [], untraced = "" } = {}) {
  const newChart = ({ title }) => svg("svg", { role: "img", "aria-label": `Traces: ${title}` });
  const titled = (chart, title) => html("figure", {}, html("h3", {}, title), chart);
  const charts = traces.map(newChart);
  const figures = traces.map(({ title }, i) => titled(charts[i], title));
  byId("traces").replaceChildren(...figures);
  byId("trace-key").textContent = traces.length ? TRACE_KEY : untraced;
  // A chart has a width only once it is in the page.
  traces.forEach((run, i) => drawTraces(charts[i], run));
}
