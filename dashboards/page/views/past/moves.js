// A user's moves. Its address holds older and newer.

import { askAbout } from "../../data/source.js";
import { element, show } from "../../dom.js";
import { Stays } from "../../draw/time.js";
import { communityLink, turner } from "../parts.js";
import { entry, lacks, orFailure, showFailure, showRemarks } from "./kept.js";

const PAGE = 100;

function moveEntry(move, kept) {
  if (!move.old) return entry("birth", "Arrived", ["in ", communityLink(move.new)], move, kept);
  if (!move.new) return entry("end", "Removed", ["from ", communityLink(move.old)], move, kept);
  return entry("size", "Moved", ["from ", communityLink(move.old), " to ", communityLink(move.new)], move, kept);
}

export const askMoves = ({ user, older }) => askAbout(user, "/moves", { limit: PAGE, cursor: older }).catch(orFailure);

export class Moves {
  #card;
  #stays;

  constructor(card) {
    this.#card = card;
    this.#stays = new Stays(card.querySelector(".chart"));
  }

  show(found, question) {
    const part = (selector) => this.#card.querySelector(selector);
    const { kept, moves = [], next, count } = found;
    const isDrawn = moves.length > 0 && !question.older;
    part(".chart").hidden = !isDrawn;
    if (isDrawn) this.#stays.show(moves, kept.stretches.at(-1).last, kept);
    const none = kept && !count ? [element("li", { class: "note" }, "No move is on record here.")] : [];
    show(part("ol"), ...moves.map((it) => moveEntry(it, kept)), ...none);
    show(part(".turner"), ...turner(question, { next, rows: moves.length, total: count }));
    if (found.failure) showFailure(part(".remarks"), found);
    else showRemarks(part(".remarks"), [isDrawn && next && `The strip shows the latest ${moves.length}.`, ...lacks(kept)]);
  }
}
