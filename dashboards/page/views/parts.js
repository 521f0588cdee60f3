// Pieces that several views show.

import { labelOf, nameOf } from "../data/names.js";
import { Refusal } from "../data/refusal.js";
import { element, linkTo, moment, note, paint, whole } from "../dom.js";

const PARTS_SHOWN = 3;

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
  const { absorbed_by: heir, absorbed_in: batch, successor } = error.body;
  if (!heir) return [sentence(`${error.message[0].toUpperCase()}${error.message.slice(1)}.`)];
  const later = successor && successor !== heir ? [", which is now part of ", communityLink(successor)] : [];
  return [sentence(`In batch ${whole(batch)} this community merged into `, communityLink(heir), ...later, ".")];
}

export function eventEntry(event) {
  const { type, community, size, parts, part_count: partCount } = event;
  const sized = (part) => element("span", { class: "sized" }, communityLink(part.community), ` ${whole(part.size)}`);
  const pieces = parts.slice(0, PARTS_SHOWN).flatMap((part) => [" + ", sized(part)]);
  if (partCount > PARTS_SHOWN) pieces.push(" + ", `${whole(partCount - PARTS_SHOWN)} more`);
  const outcome = type === "merge" ? `into #${community}, now ${whole(size)}` : `of #${community}, was ${whole(size)}`;
  return entry(type, type === "merge" ? "Merge" : "Split", outcome, event, element("p", {}, ...pieces.slice(1)));
}

export const entry = (type, name, text, when, ...more) =>
  element("li", { "data-type": type }, element("b", {}, name), element("span", {}, text), element("small", {}, moment(when)), ...more);

/** Cursors only lead forward, so the way back is remembered here. */
const pagesBefore = new Map();

/** Links to the pages around this one. `from` in an address counts the rows before its page. A report may have only `held` rows. */
export function pager(question, { next, rows, total, held = total }) {
  const from = (question.after && /^\d{1,10}$/.test(question.from) && Number(question.from)) || 0;
  const lack = held < total ? ` in this report, of ${whole(total)} in all` : "";
  const following = next && linkTo({ ...question, after: next, from: from + rows });
  if (following) pagesBefore.set(following, linkTo(question));
  const previous = pagesBefore.get(linkTo(question));
  const before = question.after && (previous ?? linkTo({ ...question, after: null, from: null }));
  const step = (key, href, text) => (href ? element("a", { href, "data-key": key }, text) : element("span", {}, before || following ? text : ""));
  return [
    step("before", before, before && !previous ? "‹ First" : "‹ Previous"),
    element("small", {}, rows ? `${whole(from + 1)}–${whole(from + rows)} of ${whole(Math.max(Math.min(held, total), from + rows))}${lack}` : lack && `None${lack}`),
    step("next", following, "Next ›"),
  ];
}
