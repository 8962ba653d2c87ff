// The list of cases, which the reader can sort and filter.
const CASE_TEXT_COLUMNS = 3;
const CASE_DECIMALS = [0, 0, 0, 2, 1, 1, 2, 2];
const CASES_AT_FIRST = 25;
const byName = new Intl.Collator("en", { numeric: true }).compare;

// With no column to sort by, the worst comes first.
const listing = { column: null, descending: false, showsAll: false };

const rowOf = (key) => data.scenarios[key].row;

/** The columns in which some case has a value. */
const caseColumns = data.cases.header
  .map((_, column) => column)
  .filter((column) => data.cases.keys.some((key) => rowOf(key)[column] !== null));

/** Whether a case passes both filters. */
function isWanted(key) {
  const words = byId("case-filter").value.toLowerCase().split(/\s+/);
  const text = rowOf(key).slice(0, CASE_TEXT_COLUMNS).join(" ").toLowerCase();
  const tone = byId("case-result").value;
  return words.every((word) => text.includes(word)) && (!tone || data.scenarios[key].tone === tone);
}

/** The order of two cases in the chosen column. One with no value there comes last. */
function compareCases(one, other) {
  const [a, b] = [rowOf(one)[listing.column], rowOf(other)[listing.column]];
  if (a === null || b === null) return (a === null) - (b === null);
  const order = typeof a === "string" ? byName(a, b) : a - b;
  return listing.descending ? -order : order;
}

/** Sort by a column; or the other way, if the list is sorted by it already. */
function sortCases(column) {
  listing.descending = listing.column === column && !listing.descending;
  listing.column = column;
  showCases();
}

/** A heading that sorts by its column, and shows if it does. */
function makeSortable(heading, column) {
  const button = html("button", {}, heading.textContent);
  button.onclick = () => sortCases(column);
  heading.replaceChildren(button);
  if (listing.column !== column) return;
  heading.setAttribute("aria-sort", listing.descending ? "descending" : "ascending");
}

/** A case's cells, as text. */
function caseCells(key) {
  return caseColumns.map((column) => {
    const value = rowOf(key)[column];
    if (column < CASE_TEXT_COLUMNS) return value;
    return value === null ? "" : number(value, CASE_DECIMALS[column]);
  });
}

/** Show the cases that pass the filters. A click on a row goes to its scenario. */
function showCases() {
  const wanted = data.cases.keys.filter(isWanted);
  if (listing.column !== null) wanted.sort(compareCases);
  const keys = listing.showsAll ? wanted : wanted.slice(0, CASES_AT_FIRST);
  const header = caseColumns.map((column) => data.cases.header[column]);
  const rows = showTable(byId("cases"), header, keys.map(caseCells), CASE_TEXT_COLUMNS);
  const headings = byId("cases").querySelectorAll("th");
  headings.forEach((heading, at) => makeSortable(heading, caseColumns[at]));
  rows.forEach((row, at) => {
    row.onclick = () => goToScenario(keys[at]);
  });
  const order = listing.column === null ? ", the worst first" : "";
  byId("case-count").textContent =
    `Showing ${number(keys.length)} of the ${number(data.cases.keys.length)} cases in this report${order}.`;
  byId("all-cases").hidden = keys.length === wanted.length;
}

/** Show the list of cases, with its filters. */
function startCases() {
  byId("cases-section").hidden = !data.cases.keys.length;
  const tones = new Set(data.cases.keys.map((key) => data.scenarios[key].tone));
  for (const [tone, name] of Object.entries(data.tones)) {
    if (tones.has(tone)) byId("case-result").append(html("option", { value: tone }, name));
  }
  byId("case-filter").oninput = showCases;
  byId("case-result").onchange = showCases;
  byId("all-cases").onclick = () => {
    listing.showsAll = true;
    showCases();
  };
  showCases();
}
