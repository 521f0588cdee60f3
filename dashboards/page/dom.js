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

/** Leaves equal content alone, and keeps the focus on its link. */
export function show(node, ...children) {
  const isSame = children.length === node.childNodes.length && children.every((it, index) => node.childNodes[index].isEqualNode(it));
  if (isSame) return;
  const focused = node.contains(document.activeElement) && document.activeElement;
  node.replaceChildren(...children);
  if (focused) (linkLike(focused, node) ?? node.querySelector("a[data-key]") ?? node.closest("[tabindex]"))?.focus({ preventScroll: true });
}

/** The link under `node` that does what this one did. */
export function linkLike(earlier, node) {
  const key = (link) => link.dataset.key ?? link.getAttribute("href");
  return [...node.querySelectorAll("a[href]:not([tabindex])")].find((link) => key(link) === key(earlier));
}

export const fromTemplate = (id) => document.importNode(byId(id).content.firstElementChild, true);

export const note = (...children) => element("p", { class: "note" }, ...children);

/** Setting the same text again would make a screen reader repeat it, and drop a selection. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Never a bare #, on which a browser scrolls to the top. */
export const linkTo = (question) =>
  `#${String(new URLSearchParams(Object.entries(question).filter(([key, value]) => key !== "all" && (value ?? "") !== ""))) || "all"}`;

const HUES_KEPT = 10_000;
const hues = new Map();

/** Gives a node its community's hue. By the golden ratio, those first seen together lie far apart. */
export function paint(node, community) {
  if (!hues.has(community) && hues.size < HUES_KEPT) hues.set(community, hues.size);
  const turn = hues.get(community) ?? community % 1e6;
  node.style.setProperty("--hue", Math.round(130 + 310 * ((0.44 + turn * 0.618034) % 1)));
  return node;
}

export const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 }).format;

export const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format;

const precise = new Intl.NumberFormat("en", { maximumSignificantDigits: 4, maximumFractionDigits: 2, roundingPriority: "morePrecision" }).format;

/** A weight, which may be a probability or a sum of money. */
export const amount = (weight) => (weight && (weight < 1e-6 || weight >= 1e15) ? weight.toExponential(3) : precise(weight));

export const counted = (count, noun, plural = `${noun}s`) => `${whole(count)} ${count === 1 ? noun : plural}`;

const inPercent = new Intl.NumberFormat("en", { style: "percent", maximumSignificantDigits: 2 }).format;
export const percent = (share) => (share > 0 && share < 1e-4 ? "<0.01%" : inPercent(share < 1 ? Math.min(share, 0.99) : 1));

export function clipped(text, length) {
  const characters = [...text];
  return characters.length <= length ? text : `${characters.slice(0, length - 1).join("")}…`;
}

export function bar(share) {
  const node = element("div", { class: "bar" });
  node.style.width = `${100 * share}%`;
  return node;
}

export const date = (seconds) =>
  new Date(seconds * 1000).toISOString().replace(/T00:00:00.000Z|(:00)?\.000Z|Z/, "").replace(/T(.*)/, " $1 UTC");

/** A batch's date, if the past that it is `kept` in has telling ones, or else its number. */
export const moment = ({ batch, time }, kept) => (kept?.dated && time != null ? date(Math.floor(time)) : `batch ${whole(batch)}`);

export const onMoment = (when, kept) => moment(when, kept).replace(/^(batch)?/, (batch) => (batch ? "in batch" : "on "));

export function duration(seconds) {
  if (seconds < 1) return `${short(seconds * 1000)} ms`;
  if (seconds < 120) return `${short(seconds)} s`;
  return seconds < 7200 ? `${whole(seconds / 60)} min` : `${whole(seconds / 3600)} h`;
}
