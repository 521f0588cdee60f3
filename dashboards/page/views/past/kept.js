// What every card about the past shares: how it asks, and how it says which part of the past it has.

import { Refusal } from "../../data/refusal.js";
import { element, moment, note, show, whole } from "../../dom.js";
import { explain } from "../parts.js";

const KEEP_IT = "Run with --history DIR to keep all of it.";
const GAPS_NAMED = 3;

/** For `catch`: the present is still worth showing if the past cannot be read. */
export function orFailure(error) {
  if (!(error instanceof Refusal) || [401, 422, 429].includes(error.status)) throw error;
  return { failure: error };
}

export const isWhole = ({ begins, stretches }) => begins === "start" && stretches.length === 1;

function beginning({ source, begins, stretches: [{ first }], ...kept }) {
  const start = moment(first, kept);
  if (source === "memory") {
    if (begins === "start") return "This is only what the server holds in memory, which so far is the whole run. Run with --history DIR to keep it.";
    return `This is only what the server ${begins === "late" ? "has seen" : "still holds in memory"}: what came after ${start}. ${KEEP_IT}`;
  }
  if (begins === "bound") return `Only what came after ${start} is shown, since there is too much. ${source === "run" ? KEEP_IT : "livescc.History reads all of it."}`;
  if (begins === "forgotten") return `Only what came after ${start} is shown. A longer --history-keep would keep more.`;
  if (begins !== "late") return "";
  if (source === "run") return `This run went on from ${start}, and the report has only what came after. Run with --history DIR to keep the past from run to run.`;
  return `The history has only what came after ${start}. To have all, --history must be on from the first batch.`;
}

/** What is missing from the batch `since` on, and what would have kept it. */
export function lacks(kept, since = 0) {
  const gaps = d3.pairs(kept.stretches).filter(([, after]) => after.first.batch > since);
  const named = gaps.slice(-GAPS_NAMED).map(([a, b]) => `between ${moment(a.last, kept)} and ${moment(b.first, kept)}`);
  if (gaps.length > GAPS_NAMED) named.push(`in ${whole(gaps.length - GAPS_NAMED)} earlier gaps`);
  const gap = gaps.length && `Nothing was recorded ${new Intl.ListFormat("en-GB").format(named)}, when no instance was running with this --history.`;
  return [(!since || kept.source === "memory") && beginning(kept), gap].filter(Boolean);
}

export const showRemarks = (node, remarks) => show(node, ...remarks.filter(Boolean).map((it) => note(it)));

export const showFailure = (node, { failure }) => show(node, ...explain(failure).map((it) => note(...it.childNodes)));

export const entry = (type, name, text, when, kept, ...details) =>
  element(
    "li",
    { "data-type": type },
    element("b", {}, name),
    element("span", {}, ...text),
    element("small", { title: `Batch ${whole(when.batch)}` }, moment(when, kept)),
    ...details.filter((it) => it.length).map((it) => element("p", {}, ...it)),
  );

/** Those who came from, or went to, the communities that a sentence does not name. */
export const elsewhere = (users, communities, hasCome) =>
  users && [`${whole(users)} ${hasCome ? "came from" : "went"} elsewhere${communities > 1 ? ` (${whole(communities)} communities)` : ""}`];

/** "a, b and c", of lists of nodes. */
export const listed = (items) => items.filter(Boolean).flatMap((item, index, all) => [index ? (index === all.length - 1 ? " and " : ", ") : "", ...item]).filter(Boolean);
