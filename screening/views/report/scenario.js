// The chosen scenario, and the chosen scheme.
const chosen = { key: data.worst.keys[0] ?? Object.keys(data.scenarios)[0], view: 0, scheme: 0 };
const TRACE_KEY = "Colours are islands. Grey: the fault. Dotted: the order. Dashed: a limit, or the first relay. Angles are of the machines that move most.";

function choose(key, view = 0) {
  Object.assign(chosen, { key, view });
  showScenario();
}

function visit(key) {
  choose(key);
  byId("scenario-section").scrollIntoView();
}

function showScenario() {
  const scenario = data.scenarios[chosen.key], view = scenario.views[chosen.view];
  for (const button of byId("overview").querySelectorAll("button")) button.setAttribute("aria-pressed", button.dataset.key === chosen.key);
  byId("chosen").textContent = `${scenario.outage} at load ${scenario.load}`;
  byId("about").replaceChildren(...paragraphs(scenario.alerts, "alert"), ...paragraphs([...scenario.notes, ...scenario.warnings], "hint"));
  const titles = scenario.views.length > 1 ? scenario.views.map(({ tab, tone }) => [tab, tone]) : [];
  tabs("views", titles, chosen.view, (i) => choose(chosen.key, i));
  showOrder("order", view?.title ?? (scenario.pending ? "Not solved yet" : "No plan"), view ?? { alerts: [], steps: [], notes: [] });
  drawNetwork(byId("network"), view, scenario);
  byId("network-key").replaceChildren(...networkKey(view, scenario));
  records("balances", ...(view?.balances ?? [[], []]), 1);
  byId("balances").hidden = !view?.balances;
  showTraces(view ?? {});
  drawTradeOff(byId("tradeoff"), scenario.points);
}

function showTraces({ traces = [], untraced }) {
  const charts = traces.map(({ title }) => svg("svg", { role: "img", "aria-label": `Traces: ${title}` }));
  byId("traces").replaceChildren(...traces.map(({ title }, i) => html("figure", {}, html("h3", {}, title), charts[i])));
  byId("trace-key").textContent = traces.length ? TRACE_KEY : untraced ?? "";
  traces.forEach((run, i) => drawTraces(charts[i], run));
}

function showScheme(at = chosen.scheme) {
  const list = data.schemes?.list ?? [], scheme = list[(chosen.scheme = at)];
  if (!scheme) return;
  tabs("schemes", list.map(({ name }) => [name, "fine"]), at, showScheme);
  showOrder("scheme", `Scheme ${scheme.name}`, scheme);
  drawNetwork(byId("scheme-network"), scheme);
}
