// The overview's merges and splits, a page at a time. Its address holds older and newer.

import { ask } from "../../data/source.js";
import { counted, element, linkTo, moment, show, whole } from "../../dom.js";
import { communityLink, turner } from "../parts.js";
import { elsewhere, entry, lacks, listed, orFailure, showFailure, showRemarks } from "./kept.js";

const PAGE = 20;
/** It leaves out events whose second part is under this share of the largest community. */
const NOTABLE_SHARE = 0.005;

/** The numbers add up to the size. The rest are new or removed users, and under Leiden those who only changed sides. */
function eventEntry(event, kept) {
  const { type, community, size, stayed, moved, parts, part_count: count } = event;
  const [name, verb, way] = type === "merge" ? ["Merge", "came ", "from "] : ["Split", "went ", "to "];
  const [more, rest] = [moved - d3.sum(parts, (it) => it.moved), size - stayed - moved];
  const pieces = [
    stayed && [`${whole(stayed)} stayed`],
    ...parts.map((it, index) => [`${whole(it.moved)} ${index ? "" : verb}${way}`, communityLink(it.community)]),
    elsewhere(more, count - parts.length, type === "merge"),
    rest && [stayed ? `${counted(rest, "other")} ${type === "merge" ? "joined" : "left"}` : counted(rest, "other")],
  ];
  const outcome = type === "merge" ? ["into ", communityLink(community), `, now ${whole(size)}`] : ["of ", communityLink(community), `, was ${whole(size)}`];
  return entry(type, name, outcome, event, kept, listed(pieces));
}

/** Small ones too, if there are no others. */
async function page(least, cursor) {
  const first = await ask("community-feed", { limit: cursor ? 1 : PAGE, min_size: least });
  if (!first.events.length && least > 1) return page(1, cursor);
  return { ...(cursor ? await ask("community-feed", { limit: PAGE, min_size: least, cursor }) : first), least };
}

export class Feed {
  #card;
  #question = {};

  constructor(card) {
    this.#card = card;
    card.querySelector("input").addEventListener("change", ({ target }) => {
      location.hash = linkTo({ ...this.#question, small: target.checked ? 1 : null, older: null, newer: null });
    });
  }

  async load(question, stats) {
    const found = await page((!question.small && Math.ceil(stats.largest * NOTABLE_SHARE)) || 1, question.older).catch(orFailure);
    return () => {
      const part = (selector) => this.#card.querySelector(selector);
      const { kept, events = [], next, least, cut, incomplete_to: incomplete } = found;
      if (question.older !== this.#question.older) part("ol").scrollTop = 0;
      this.#question = question;
      part("input").checked = Boolean(question.small);
      const none = kept && !events.length ? [element("li", { class: "note" }, "No merge or split is on record here.")] : [];
      show(part("ol"), ...events.map((it) => eventEntry(it, kept)), ...none);
      show(part(".turner"), ...turner(question, { next, rows: events.length }));
      if (found.failure) return showFailure(part(".remarks"), found);
      // The server remembers these apart from the changes, and mostly for longer.
      const remembered = incomplete ? `Up to ${moment({ batch: incomplete })}, some are forgotten.` : "";
      const isApart = kept.source === "memory" && (kept.begins === "forgotten" || incomplete);
      showRemarks(part(".remarks"), [
        least > 1 && `Those whose second part is under ${whole(least)} users are hidden.`,
        cut && `This report holds the latest ${whole(cut)}. --communities FILE writes them all.`,
        ...(isApart ? [`This is only what the server holds in memory. ${remembered} Run with --history DIR to keep them all.`] : lacks(kept)),
        stats.max_size && "They are of the smallest communities.",
      ]);
    };
  }
}
