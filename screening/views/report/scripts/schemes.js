// The armed schemes, and what they cover.

/** A bar of how much the first so many schemes cover. */
function coverageBar({ schemes, covered, coverable }) {
  const name = textSpan(schemes > 1 ? `${schemes} schemes` : `${schemes} scheme`);
  const filled = html("div", { class: "act", style: `width:${(100 * covered) / coverable}%` });
  const track = html("div", { class: "track fine" }, filled);
  const count = textSpan(`${number(covered)} of ${number(coverable)}`);
  return html("div", { class: "bar" }, name, track, count);
}

/** Show what the armed schemes cover, and tables of what none does. */
function showCoverage() {
  const { about, cautions, coverage, bars, uncovered, uncoveredHeader } = data.schemes;
  byId("schemes-section").hidden = false;
  byId("about-schemes").append(...paragraphs(about, "hint"), ...paragraphs(cautions, "alert"));
  showTable(byId("coverage"), ...coverage, 1);
  for (const bar of bars) {
    const title = `Of the ${bar.kind} that have a split of their own`;
    if (bar.schemes === 1) byId("bars").append(html("h3", {}, title));
    byId("bars").append(coverageBar(bar));
  }
  for (const [title, rows] of uncovered) {
    const table = html("table", { class: "records" });
    showTable(table, uncoveredHeader, rows, uncoveredHeader.length);
    byId("uncovered").append(html("details", {}, html("summary", {}, title), table));
  }
}

/** Show the armed scheme at this position, if there is one. */
function showScheme(position = chosen.scheme) {
  chosen.scheme = position;
  const schemes = data.schemes?.list ?? [];
  const scheme = schemes[position];
  if (!scheme) return;
  const tabs = schemes.map(({ name }) => [name, "fine"]);
  showTabs("schemes", tabs, position, showScheme);
  showOrder("scheme", `Scheme ${scheme.name}`, scheme);
  drawNetwork(byId("scheme-network"), scheme);
}
