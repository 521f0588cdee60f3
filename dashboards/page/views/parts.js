// Pieces that several views show.

import { labelOf, nameOf } from "../data/names.js";
import { Refusal } from "../data/refusal.js";
import { element, linkTo, note, paint, whole } from "../dom.js";

export const IN_PART = "This report holds part of a large graph";
export const NO_EDGES = "A replica holds no follows. The leader's page draws them.";

export const sentence = (...children) => element("p", { class: "sentence" }, ...children);
export const chips = (items) => element("ul", { class: "chips" }, ...items.map((item) => element("li", {}, ...item)));
export const cell = (...children) => element("td", {}, ...children);
export const number = (text) => element("td", { class: "number" }, text);
export const about = (estimated, text) => (estimated && !text.startsWith("<") ? `≈${text}` : text);

export const userLink = (user, href = linkTo({ user })) => element("a", { class: "user", href, title: user }, element("bdi", {}, nameOf(user)));

export const communityLink = (community, href = linkTo({ community })) => paint(element("a", { class: "community", href }, `#${community}`), community);

/** Each name keeps its own direction of writing. */
export function label(community) {
  const { names, estimated } = labelOf(community);
  return [estimated ? "≈ " : "", ...names.flatMap((name, index) => [index ? ", " : "", element("bdi", {}, name)])].filter(Boolean);
}

export function traits(community) {
  const found = labelOf(community).traits.map((text) => element("bdi", {}, text));
  return found.length ? [element("p", { class: "traits", title: "Far more common here than among other users" }, ...found)] : [];
}

export const labelledLink = (community, href = linkTo({ community })) =>
  element("a", { class: "labelled", href }, paint(element("span", { class: "community" }, `#${community}`), community), " ", ...label(community));

export const facts = (pairs) =>
  pairs.map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value)));

/** Why a view has nothing to show. */
export function explain(error) {
  if (!(error instanceof Refusal)) return [note("The server did not answer. Trying again.")];
  if (error.status === 422) return [sentence("This address names nothing here. It may be mistyped, or cut short.")];
  const { error: code, community } = error.body;
  if (code === "retired") return [sentence("Community ", communityLink(community), " has ended. Follow its link to see what became of it.")];
  return [sentence(`${error.message[0].toUpperCase()}${error.message.slice(1)}.`)];
}

/** Cursors only lead forward, so the way back is remembered here. */
const pagesBefore = new Map();

/** Links to the pages around this one. An address holds its cursor, and how many rows come before it. A report may have only `held` rows. */
const pagerOf = (cursor, offset, [first, back, onward]) => (question, { next, rows, total, held = total }) => {
  const from = (question[cursor] && /^\d{1,10}$/.test(question[offset]) && Number(question[offset])) || 0;
  const lack = held < total ? ` in this report, of ${whole(total)} in all` : "";
  const following = next && linkTo({ ...question, [cursor]: next, [offset]: from + rows });
  if (following) pagesBefore.set(following, linkTo(question));
  const previous = pagesBefore.get(linkTo(question));
  const before = question[cursor] && (previous ?? linkTo({ ...question, [cursor]: null, [offset]: null }));
  const step = (key, href, text) => (href ? element("a", { href, "data-key": `${cursor} ${key}` }, text) : element("span", {}, before || following ? text : ""));
  const all = total === undefined && next ? "" : ` of ${whole(Math.max(Math.min(held, total) || 0, from + rows))}`;
  return [
    step("before", before, `‹ ${before && !previous ? first : back}`),
    element("small", {}, rows ? `${whole(from + 1)}–${whole(from + rows)}${all}${lack}` : lack && `None${lack}`),
    step("next", following, `${onward} ›`),
  ];
};

export const pager = pagerOf("after", "from", ["First", "Previous", "Next"]);
/** For the past, which a view pages through apart from its other rows. */
export const turner = pagerOf("older", "newer", ["Newest", "Newer", "Older"]);
