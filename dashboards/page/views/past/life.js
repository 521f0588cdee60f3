// A community's life: its size, where its members came from and went, and each batch that changed them.
// Its address holds older and newer.

import { ask } from "../../data/source.js";
import { bar, counted, element, moment, onMoment, paint, setText, show, whole } from "../../dom.js";
import { SizeChart } from "../../draw/time.js";
import { cell, communityLink, number, turner } from "../parts.js";
import { elsewhere, entry, isWhole, lacks, listed, orFailure, showFailure, showRemarks } from "./kept.js";

const PAGE = 30;
const SIDES = [
  { total: "joined", others: "came_from", verb: "came ", way: "from ", outside: ["was new", "were new"], row: "New users" },
  { total: "left", others: "went_to", verb: "went ", way: "to ", outside: ["was removed", "were removed"], row: "Removed" },
];

/** Besides the largest: the users and the number of the other communities, and the users that had none. */
function remainder(exchange, side) {
  const { users, communities, largest } = exchange[side.others];
  return [users - d3.sum(largest, (it) => it.users), communities - largest.length, exchange[side.total] - users];
}

function whoMoved(step, side) {
  const [more, communities, outside] = remainder(step, side);
  return listed([
    ...step[side.others].largest.map((it, index) => [`${whole(it.users)} ${index ? "" : side.verb}${side.way}`, communityLink(it.community)]),
    elsewhere(more, communities, side === SIDES[0]),
    outside && [counted(outside, ...side.outside)],
  ]);
}

function stepEntry(step, kept) {
  const { size, joined, left, came_from: sources, went_to: heirs } = step;
  const before = size - joined + left;
  const grew = size > before ? [sources.users ? "merge" : "size", "Grew"] : [heirs.users ? "split" : "size", "Shrank"];
  const [type, name] = !size ? ["end", "Ended"] : !before ? ["birth", "Began"] : size === before ? ["size", "Traded"] : grew;
  const text = !size || !before ? `with ${counted(size || before, "user")}` : size === before ? `members, still ${whole(size)}` : `from ${whole(before)} to ${whole(size)}`;
  return entry(type, name, [text], step, kept, ...SIDES.map((side) => whoMoved(step, side)));
}

function partners(life, side) {
  const [{ largest }, [more, communities, outside]] = [life[side.others], remainder(life, side)];
  const most = Math.max(more, outside, largest[0]?.users ?? 0);
  const row = (name, users) => element("tr", {}, cell(name), cell(bar(users / most)), number(whole(users)));
  const plain = (name, users) => d3.select(row(name, users)).classed("plain", true).node();
  const rows = [
    ...largest.map((it) => paint(row(communityLink(it.community), it.users), it.community)),
    more && plain(counted(communities, "other community", "other communities"), more),
    outside && plain(side.row, outside),
  ].filter(Boolean);
  return rows.length ? rows : [element("tr", {}, element("td", { class: "note" }, "Nobody on record."))];
}

function outline({ began, sizes, kept, latest }) {
  const peak = d3.greatest(sizes, (it) => it.size);
  const start = began ? `It began ${onMoment(began, kept)} with ${counted(sizes[0].size, "user")}` : `It had ${counted(sizes[0].size, "user")} when its record starts`;
  const top = peak === sizes[0] ? "never had more" : `peaked at ${whole(peak.size)} ${onMoment(peak, kept)}`;
  const end = latest?.size === 0 ? `ended ${onMoment(latest, kept)}` : sizes.at(-1).size ? `has ${whole(sizes.at(-1).size)} now` : "ended in a gap";
  return `${start}, ${top}, and ${end}.`;
}

/** `fate` is what the server said in place of the community. It may know more than the record. */
export function ending({ latest, kept, sizes, cut }, fate) {
  const { absorbed_by: heir, absorbed_in: batch, successor } = fate;
  const later = (to) => (to === heir && successor && successor !== heir ? [", which is now part of ", communityLink(successor)] : []);
  if (latest?.size !== 0) {
    if (heir) return [`In batch ${whole(batch)} this community merged into `, communityLink(heir), ...later(heir), "."];
    return [!kept || cut || !isWhole(kept) || sizes.length ? "This community has ended, but its end is not on record here." : "No batch left a community with this id."];
  }
  const when = onMoment(latest, kept).replace(/^./, (it) => it.toUpperCase());
  const { users, communities, largest: [first] } = latest.went_to;
  if (communities === 1 && users === latest.left) return [`${when} this community merged into `, communityLink(first.community), ...later(first.community), "."];
  return [`${when} this community ended. Of its last ${counted(latest.left, "member")}, `, ...whoMoved(latest, SIDES[1]), "."];
}

export const askLife = (question) => ask(`communities/${question.community}/life`, { limit: PAGE, cursor: question.older }).catch(orFailure);

export class Life {
  #part;
  #chart;
  #cursor;

  constructor(node) {
    this.#part = (selector) => node.querySelector(selector);
    this.#chart = new SizeChart(this.#part("#life .chart"));
  }

  show(life, question) {
    const part = this.#part;
    const { kept, sizes = [], steps = [], next, step_count: total, held, began, thinned, cut } = life;
    for (const selector of ["#life .chart", "#exchange", "#steps"]) part(selector).hidden = !sizes.length;
    part("#life").classList.toggle("wide", !sizes.length);
    setText(part("#outline"), sizes.length ? outline(life) : "");
    if (life.failure) return showFailure(part("#life .remarks"), life);
    showRemarks(part("#life .remarks"), [
      cut && "This report holds the lives of larger communities only. A server with --history DIR shows them all.",
      thinned && "The chart has too many changes to draw each. It keeps the highs and the lows.",
      ...lacks(kept, began?.batch),
    ]);
    if (!sizes.length) return;
    this.#chart.show(life, outline(life));
    for (const side of SIDES) {
      setText(part(`#${side.total} caption span`), whole(life[side.total]));
      show(part(`#${side.total} tbody`), ...partners(life, side));
    }
    if (question.older !== this.#cursor) part("#steps ol").scrollTop = 0;
    this.#cursor = question.older;
    const none = total ? [] : [element("li", { class: "note" }, `Nobody has joined or left since ${moment(sizes[0], kept)}.`)];
    show(part("#steps ol"), ...steps.map((it) => stepEntry(it, kept)), ...none);
    show(part("#steps .turner"), ...turner(question, { next, rows: steps.length, total, held }));
    showRemarks(part("#steps .remarks"), [held && "A server with --history DIR shows the earlier ones too."]);
  }
}
