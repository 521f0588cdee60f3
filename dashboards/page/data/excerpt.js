// The graph inside a report, indexed for questions. A user or a community is an index here.

/** Lists of numbers in one array, from a function that calls `add(list, number)` on each. */
function grouped(count, each) {
  const starts = new Uint32Array(count + 1);
  each((list) => starts[list + 1]++);
  for (let list = 0; list < count; list++) starts[list + 1] += starts[list];
  const [numbers, next] = [new Uint32Array(starts[count]), starts.slice()];
  each((list, number) => (numbers[next[list]++] = number));
  return (list) => numbers.subarray(starts[list], starts[list + 1]);
}

export class Excerpt {
  /** The columns are described in the Rust core's `Excerpt`. */
  constructor(columns) {
    Object.assign(this, columns);
    const { users, kept, gaps, communities, ids, parents } = columns;
    const eachFollow = (visit) => {
      for (let tail = 0, at = 0; tail < users.length; tail++) {
        for (let head = 0, left = kept[tail]; left > 0; left--) visit(tail, (head += gaps[at++]));
      }
    };
    const pathOf = (community) => (community === null ? [] : [...pathOf(parents[community]), community]);
    /** Of each community, from the top down to itself. */
    this.paths = ids.map((_, community) => pathOf(community));
    this.followeesOf = grouped(users.length, eachFollow);
    this.followersOf = grouped(users.length, (add) => eachFollow((tail, head) => add(head, tail)));
    this.membersOf = grouped(ids.length, (add) => communities.forEach((own, user) => this.paths[own].forEach((it) => add(it, user))));
    this.insideEnds = d3.cumsum(communities, (own) => 2 * this.paths[own].length);
    this.followEnds = d3.cumsum(kept);
    this.userIndex = new Map(users.map((user, index) => [user, index]));
    this.communityIndex = new Map(ids.map((id, index) => [id, index]));
    this.isWhole = !columns.links;
    this.isWeighted = columns.inner_weights.length > 0;
  }

  idOf = (user) => this.ids[this.communities[user]];
  idsOf = (users) => Array.from(users, (user) => this.users[user]);
  levelOf = (community) => this.paths[community].length - 1;
  degreeIn = (community, user) => d3.sum(this.insideOf(community, user));
  bestOf = (community) => d3.sort(this.membersOf(community), (user) => -this.degreeIn(community, user));

  /** A member's follows and followers among the other members. They are true of the whole graph. */
  insideOf(community, user) {
    const start = (this.insideEnds[user - 1] ?? 0) + 2 * this.levelOf(community);
    return this.inside.slice(start, start + 2);
  }

  weightOf(tail, head) {
    return this.weights[(this.followEnds[tail - 1] ?? 0) + d3.bisectLeft(this.followeesOf(tail), head)];
  }

  hasAllOf(user) {
    return this.followeesOf(user).length === this.follows[user] && this.followersOf(user).length === this.followers[user];
  }

  drawing(chosen) {
    const isChosen = new Set(chosen);
    const pairs = chosen.flatMap((tail) => [...this.followeesOf(tail)].filter((head) => isChosen.has(head)).map((head) => [tail, head]));
    const weights = this.isWeighted && pairs.length ? { weights: pairs.map((pair) => this.weightOf(...pair)) } : {};
    return { users: this.idsOf(chosen), edges: pairs.map(this.idsOf), ...weights };
  }

  /** Source, target, follows and weight, among communities with one parent. */
  linksAmong(communities) {
    const isChosen = new Set(communities);
    if (!this.isWhole) return this.links.filter(([source, target]) => isChosen.has(source) && isChosen.has(target));
    return communities.flatMap((source) => {
      const [sums, level] = [new Map(), this.levelOf(source)];
      for (const member of this.membersOf(source)) {
        for (const head of this.followeesOf(member)) {
          const target = this.paths[this.communities[head]][level];
          if (target === source || !isChosen.has(target)) continue;
          const sum = sums.get(target) ?? sums.set(target, [0, 0]).get(target);
          sum[0] += 1;
          if (this.isWeighted) sum[1] += this.weightOf(member, head);
        }
      }
      return [...sums].map(([target, sum]) => [source, target, ...sum]);
    });
  }

  /** A shortest one along the follows that it holds, or null. */
  path(from, to, sides = [this.followeesOf]) {
    const before = new Map([[from, null]]);
    for (const user of before.keys()) {
      if (before.has(to)) break;
      for (const side of sides) for (const next of side(user)) if (!before.has(next)) before.set(next, user);
    }
    if (!before.has(to)) return null;
    const path = [];
    for (let user = to; user !== null; user = before.get(user)) path.push(user);
    return this.idsOf(path.reverse());
  }
}
