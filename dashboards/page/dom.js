// Builds elements and formats numbers. Strings always become text nodes, so no id is ever markup.

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const element = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const shape = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const note = (...children) => element("p", { class: "note" }, ...children);

/** Setting the same text again would make a screen reader repeat it, and drop a selection. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export const linkTo = (question) => `#${new URLSearchParams(question)}`;

export const userLink = (user) =>
  element("a", { class: "user", href: linkTo({ user }) }, element("bdi", {}, user));

/** Gives a node its community's hue, from green to rose. The golden ratio keeps near ids apart. */
export function paint(node, community) {
  node.style.setProperty("--hue", Math.round(155 + 225 * (((community % 1e6) * 0.618034) % 1)));
  return node;
}

export const communityLink = (community) =>
  paint(element("a", { class: "community", href: linkTo({ community }) }, `#${community}`), community);

export const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 }).format;

export const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format;

export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

export function duration(seconds) {
  if (seconds < 1) return `${short(seconds * 1000)} ms`;
  if (seconds < 120) return `${short(seconds)} s`;
  return seconds < 7200 ? `${whole(seconds / 60)} min` : `${whole(seconds / 3600)} h`;
}
