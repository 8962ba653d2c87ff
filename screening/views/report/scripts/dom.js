"use strict";
// The page's data, and the elements that every part of it is built from.
// Names come from users' files, so text only ever enters the page as text nodes.

/** The element with this id. */
const byId = (id) => document.getElementById(id);

const data = JSON.parse(byId("data").textContent);
const SVG_NAMESPACE = byId("network").namespaceURI;
const CENTRED = { "text-anchor": "middle", "dominant-baseline": "central" };

/** The node, with these attributes set and these children appended. */
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** A new HTML element. */
function html(tag, attributes, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/** A new SVG element. */
function svg(tag, attributes, ...children) {
  return fill(document.createElementNS(SVG_NAMESPACE, tag), attributes, children);
}

/** What an SVG shape says when the pointer rests on it. */
const tooltip = (text) => svg("title", {}, text);

/** A span of text, such as an entry of a legend. */
const textSpan = (text, attributes = {}) => html("span", attributes, text);

/** A paragraph of this class for each text. */
const paragraphs = (texts, kind = "") => texts.map((text) => html("p", { class: kind }, text));

/** A number with thousands separators and so many decimals, or a dash for null. */
function number(value, decimals = 0) {
  if (value === null) return "–";
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return value.toLocaleString("en-US", digits);
}

/** The least of the values. Math.min(...values) would fail on a very long array. */
const minimum = (values) => values.reduce((a, b) => Math.min(a, b));

/** The greatest of the values. */
const maximum = (values) => values.reduce((a, b) => Math.max(a, b));

/** Empty an SVG and set its height. Pictures are drawn in pixels, so text keeps its size. */
function resetPicture(node, height) {
  node.replaceChildren();
  node.setAttribute("height", height);
  node.setAttribute("viewBox", `0 0 ${node.clientWidth} ${height}`); // So that it fits on paper.
}

/** Fill a table whose first `textColumns` hold text, and return the rows of its body. */
function showTable(table, header, rows, textColumns) {
  function tableRow(tag, values) {
    const cells = values.map((value, column) => {
      const kind = column < textColumns ? "text" : "";
      return html(tag, { class: kind, "data-label": header[column] }, value);
    });
    return html("tr", {}, ...cells);
  }
  const head = html("thead", {}, tableRow("th", header));
  const bodyRows = rows.map((row) => tableRow("td", row));
  table.replaceChildren(head, html("tbody", {}, ...bodyRows));
  return bodyRows;
}

/** Show a button for each [text, tone]. A click calls `onChoose` with its position. */
function showTabs(id, items, pressed, onChoose) {
  const buttons = items.map(([text, tone], position) => {
    const button = html("button", { class: tone, "aria-pressed": position === pressed }, text);
    button.onclick = () => onChoose(position);
    return button;
  });
  byId(id).replaceChildren(...buttons);
}

/** The text with each word kept whole, since a browser would break 16-17 at its hyphen. */
function wholeWords(text) {
  const wordsAndSpaces = text.split(/( )/);
  return wordsAndSpaces.map((word) => (word === " " ? word : textSpan(word, { class: "whole" })));
}

/** Show a switching order: what happens without it, its numbered steps, and what follows. */
function showOrder(id, title, { lead = [], action = "", alerts = [], steps = [], notes = [] } = {}) {
  const items = steps.map((step) => html("li", {}, ...wholeWords(step)));
  byId(id).replaceChildren(
    html("h3", {}, title),
    ...paragraphs(lead),
    ...(action ? [html("h3", { class: "action" }, action)] : []),
    html("ol", {}, ...items),
    ...paragraphs(alerts, "alert"),
    ...paragraphs(notes),
  );
}
