// The overview's picture of the past. It can be slow to make, so it loads by itself, at its own pace.

import { ask } from "../../data/source.js";
import { setText, whole } from "../../dom.js";
import { Alluvial } from "../../draw/alluvial.js";
import { lacks, showFailure, showRemarks } from "./kept.js";

/** It rests this many times as long as the answer took. */
const REST = 10;

export class Flows {
  #card;
  #picture;
  #isBusy = false;
  #isStale = false;

  constructor(card) {
    this.#card = card;
    this.#picture = new Alluvial(card.querySelector(".alluvial"));
  }

  async refresh() {
    this.#isStale = true;
    if (this.#isBusy) return;
    this.#isBusy = true;
    while (this.#isStale && this.#card.isConnected) {
      this.#isStale = false;
      const started = performance.now();
      const found = await ask("community-flows").catch((failure) => ({ failure }));
      this.#show(found);
      const isPassing = found.failure && found.failure.status !== 409;
      this.#isStale ||= found.unfinished || isPassing;
      const rest = (found.unfinished ? 1 : REST) * (performance.now() - started);
      await new Promise((resume) => setTimeout(resume, isPassing ? Math.max(rest, 5000) : rest));
    }
    this.#isBusy = false;
  }

  #show(found) {
    const part = (selector) => this.#card.querySelector(selector);
    if (found.failure) return showFailure(part(".remarks"), found);
    const { kept, columns, unfinished } = found;
    const { batch } = kept.stretches.at(-1).last;
    const most = d3.max(columns, (it) => it.largest.length);
    part(".alluvial").hidden = !most;
    const isSampled = d3.pairs(columns).some(([a, b]) => b.batch - a.batch > 1);
    const which = isSampled ? `at ${whole(columns.length)} of the ${whole(batch)} batches` : "after each batch";
    const legend = `Bars are the ${most > 1 ? `${most} ` : ""}largest communities ${which}, and ribbons the users who pass from one bar to the next. Height is users. Smaller communities are left out.`;
    const nothing = columns.length
      ? "Everyone was alone at the moments that were looked at."
      : "There are no two batches to compare. On a file with times, --batch-every 1d shows how communities change.";
    setText(part(".heading .note"), most ? legend : nothing);
    if (most) this.#picture.show(found);
    const isWide = part(".alluvial").scrollWidth > part(".alluvial").clientWidth;
    showRemarks(part(".remarks"), [isWide && "Scroll sideways for earlier columns.", unfinished && "Earlier columns are on their way.", ...(batch ? lacks(kept) : [])]);
  }
}
