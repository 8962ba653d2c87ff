"use strict";
// Names come from users' files, so text only ever enters the page as text nodes.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS(byId("network").namespaceURI, tag), attributes, children);
const chip = (text, attributes) => html("span", attributes, text);
const paragraphs = (texts, kind = "") => texts.map((text) => html("p", { class: kind }, text));
const number = (value, digits = 0) =>
  value === null ? "–" : value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const CENTRED = { "text-anchor": "middle", "dominant-baseline": "central" };

// Pictures are drawn in pixels, at the width that they have, so that text is never scaled down.
function canvas(node, height) {
  node.replaceChildren();
  return fill(node, { height }, []);
}

function records(id, header, rows, textColumns) {
  const cell = (tag) => (value, i) => html(tag, { class: i < textColumns ? "text" : "", "data-label": header[i] }, value);
  const body = rows.map((row) => html("tr", {}, ...row.map(cell("td"))));
  byId(id).replaceChildren(html("thead", {}, html("tr", {}, ...header.map(cell("th")))), html("tbody", {}, ...body));
  return body;
}

function tabs(id, items, chosen, choose) {
  const buttons = items.map(([text, tone], i) => {
    const button = html("button", { class: tone, "aria-pressed": i === chosen }, text);
    button.onclick = () => choose(i);
    return button;
  });
  byId(id).replaceChildren(...buttons);
}

// A browser would break 16-17 at its hyphen.
const wholeWords = (text) => text.split(/( )/).map((word) => (word === " " ? word : chip(word, { class: "whole" })));

function showOrder(id, title, { alerts, steps, notes }) {
  const list = html("ol", {}, ...steps.map((step) => html("li", {}, ...wholeWords(step))));
  byId(id).replaceChildren(html("h3", {}, title), list, ...paragraphs(alerts, "alert"), ...paragraphs(notes));
}
