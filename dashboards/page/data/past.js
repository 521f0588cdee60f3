// Answers the routes about the past from what a report holds. `held` or `cut` says where that ends.

import { Refusal } from "./refusal.js";

/** What comes before the batch that is the cursor. */
function before(all, { cursor, limit }) {
  if (!/^\d*$/.test(cursor ?? "")) throw new Refusal(422, { error: "invalid" });
  const rest = all.filter((it) => !cursor || it.batch < Number(cursor));
  return [rest.slice(0, limit), rest.length > limit ? String(rest[limit - 1].batch) : null];
}

export class Past {
  #lives;

  constructor({ flows, feeds, lives, moves }) {
    Object.assign(this, { flows, feeds, lives, moves });
    this.times = new Map(moves.times);
  }

  get byCommunity() {
    return (this.#lives ??= new Map(JSON.parse(this.lives.all).map((life) => [life.community, life])));
  }

  /** A cursor here is a position. */
  feed({ min_size: least, cursor, limit }) {
    if (!/^\d*$/.test(cursor ?? "")) throw new Refusal(422, { error: "invalid" });
    const { kept, events, next } = this.feeds.findLast((it) => it.min_size <= least);
    const end = Number(cursor ?? 0) + limit;
    return { kept, events: events.slice(end - limit, end), next: end < events.length ? String(end) : null, ...(next && { cut: events.length }) };
  }

  life(community, place) {
    const { kept, none, is_whole: isWhole } = this.lives;
    const life = this.byCommunity.get(community);
    if (!life) return { ...none, community, kept, ...(!isWhole && { cut: true }) };
    const [steps, next] = before(life.steps, place);
    const held = life.steps.length < life.step_count && { held: life.steps.length };
    return { ...life, kept, steps, next, latest: life.steps[0] ?? null, ...held };
  }

  /** `user` is an index into the report's. */
  movesOf(user, place) {
    const { kept, columns } = this.moves;
    const move = (row) => ({ batch: columns.batch[row], time: this.times.get(columns.batch[row]), old: columns.old[row], new: columns.new[row] });
    const all = d3.range(d3.bisectLeft(columns.user, user), d3.bisectRight(columns.user, user)).map(move);
    const [moves, next] = before(all, place);
    return { kept, moves, next, count: all.length };
  }
}
