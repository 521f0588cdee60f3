// Answers the API's routes from the data inside a report, as the server would have.
//
// Where the report holds only a part of what was asked for, `partial` or `held` says so.

import { Excerpt } from "./excerpt.js";
import { KIND, closeness, fold } from "./matching.js";
import { Past } from "./past.js";
import { Refusal } from "./refusal.js";
import { suggest } from "./suggested.js";

const RANKED = 1000;
const ORDERS = {
  largest: () => 0,
  smallest: (a, b) => a.size - b.size,
  newest: (a, b) => b.community - a.community,
};

/** A cursor here is a position. */
function page(items, { cursor, limit }) {
  if (!/^\d*$/.test(cursor ?? "")) throw new Refusal(422, { error: "invalid" });
  const start = Number(cursor ?? 0);
  return [items.slice(start, start + limit), start + limit < items.length ? String(start + limit) : null];
}

const tally = (keys) => d3.rollup(keys, (all) => all.length, (key) => key);
const only = (isWanted, fields) => (isWanted ? fields : {});

class Report {
  #folded;

  constructor({ graph, past, ...facts }) {
    Object.assign(this, facts, { graph: new Excerpt(graph), past: past && new Past(past) });
  }

  ask(route, parameters) {
    const [kind, id, part] = route.split("/");
    const answer =
      id === undefined
        ? this.#routes[kind](parameters)
        : kind === "users"
          ? this.#aboutUser[part ?? "community"](this.#user(parameters.user), parameters)
          : part === "life"
            ? this.#past().life(Number(id), parameters)
            : this.#aboutCommunity[part ?? "size"](this.#community(id), parameters);
    return { ...answer, batch: this.stats.batch };
  }

  #missing(error, what) {
    const isWhole = this.graph.users.length === this.stats.users;
    throw new Refusal(404, { error, message: isWhole ? `there is no ${what}` : `this report holds part of a large graph, and no ${what}` });
  }

  /** An id that was given out has ended, unless it may be in the part that the report lacks. */
  #gone(community) {
    const hasEnded = this.past?.byCommunity.get(community)?.sizes.at(-1).size === 0;
    const isKnown = hasEnded || (this.graph.users.length === this.stats.users && community >= 1 && community <= this.stats.last_id);
    if (isKnown) throw new Refusal(410, { error: "retired", community });
    this.#missing("unknown_community", `community ${community}`);
  }

  #past() {
    if (!this.past) throw new Refusal(409, { error: "not_recorded", message: "this run was stopped before its first batch" });
    return this.past;
  }

  #user = (user) => this.graph.userIndex.get(user) ?? this.#missing("unknown_user", `user '${user}'`);
  #community = (id) => this.graph.communityIndex.get(Number(id)) ?? this.#gone(Number(id));
  #listed = (ids) => String(ids).split(",").map((id) => this.graph.communityIndex.get(Number(id))).filter((it) => it >= 0);
  #sized = (index) => ({ community: this.graph.ids[index], size: this.graph.sizes[index] });
  #entry = (index) => ({ ...this.#sized(index), ...only(this.stats.max_size, { children: this.graph.children[index] }) });
  #path = (index) => only(this.stats.max_size, { path: this.graph.paths[index].map((it) => this.graph.ids[it]) });

  #routes = {
    stats: () => this.stats,
    instance: () => this.instance,
    hubs: ({ limit }) => ({ ...this.hubs, hubs: this.hubs.hubs.slice(0, limit) }),
    names: ({ user }) => ({ names: user.map((it) => this.graph.names[this.graph.userIndex.get(it)] || this.hubs.hubs.find((hub) => hub.user === it)?.name || null) }),
    labels: ({ communities }) => {
      const { ids, labels, traits } = this.graph;
      const label = (it) => ({ community: ids[it], label: labels[it].join(", "), names: labels[it], traits: traits[it], estimated: false });
      return { labels: this.#listed(communities).map(label) };
    },
    search: ({ q, limit }) => {
      const [{ users, names, idOf, follows, followers }, query] = [this.graph, fold(q).trim()];
      this.#folded ??= [users, names].map((texts) => texts.map(fold));
      const distance = (id, user) => (id === q ? -1 : Math.min(...this.#folded.map((texts) => closeness(query, texts[user]))));
      const distances = users.map(distance);
      const closest = d3.sort(d3.range(users.length).filter((it) => distances[it] < Infinity), (it) => distances[it], (it) => users[it]);
      const found = d3.sort(closest.slice(0, RANKED), (it) => Math.floor(distances[it] / KIND), (it) => -follows[it] - followers[it]);
      const entry = (user) => ({ user: users[user], name: names[user] || null, community: idOf(user) });
      return { users: found.slice(0, limit).map(entry), truncated: found.length > limit };
    },
    "community-sizes": ({ parent }) => {
      const above = parent ? this.#community(parent) : null;
      return { sizes: this.graph.size_counts.filter(([it]) => it === above).map(([, size, communities]) => ({ size, communities })) };
    },
    "community-feed": (parameters) => this.#past().feed(parameters),
    "community-flows": () => this.#past().flows,
    communities: ({ min_size: least, max_size: most, order = "largest", parent, ...place }) => {
      const [{ parents, sizes }, above] = [this.graph, parent ? this.#community(parent) : null];
      const isWanted = (it) => parents[it] === above && sizes[it] >= (least ?? 1) && sizes[it] <= (most ?? Infinity);
      const all = d3.range(sizes.length).filter(isWanted).map(this.#entry).sort(ORDERS[order]);
      const [communities, next] = page(all, place);
      return { communities, next, held: all.length };
    },
    "community-map": ({ communities }) => {
      const [{ graph }, chosen] = [this, this.#listed(communities)];
      const measure = (index) => ({
        ...this.#sized(index),
        edges: graph.edges[index],
        ...only(graph.loops[index], { self_follows: graph.loops[index] }),
        ...only(graph.isWeighted, { weight: graph.inner_weights[index] }),
        density: (graph.edges[index] - graph.loops[index]) / (graph.sizes[index] * (graph.sizes[index] - 1) || 1),
        estimated: false,
      });
      const link = ([source, target, follows, weight]) => ({
        source: graph.ids[source],
        target: graph.ids[target],
        follows,
        ...only(graph.isWeighted, { weight }),
        estimated: false,
      });
      const partial = !graph.isWhole && d3.max(chosen) >= graph.linked;
      return { communities: chosen.map(measure), links: graph.linksAmong(chosen).map(link), ...only(partial, { partial }) };
    },
    why: ({ a, b }) => {
      const [{ graph }, from, to] = [this, this.#user(a), this.#user(b)];
      const paths = { a_to_b: graph.path(from, to), b_to_a: graph.path(to, from), either_way: graph.path(from, to, [graph.followeesOf, graph.followersOf]) };
      return { ...paths, truncated: !graph.isWhole, either_way_truncated: !graph.isWhole, partial: !graph.isWhole };
    },
  };

  #aboutCommunity = {
    size: (index) => ({ ...this.#entry(index), ...this.#path(index) }),
    members: (index, place) => {
      const [members, next] = page(this.graph.membersOf(index), place);
      return { ...this.#sized(index), members: this.graph.idsOf(members), next, held: this.graph.membersOf(index).length };
    },
    graph: (index, { limit }) => {
      const { graph } = this;
      const best = graph.bestOf(index).slice(0, limit);
      const [drawing, degrees] = [graph.drawing(best), best.map((user) => graph.degreeIn(index, user))];
      const truncated = best.length < graph.sizes[index] || drawing.edges.length < graph.edges[index];
      return { ...drawing, degrees, truncated, ...only(truncated && !graph.isWhole, { partial: true }) };
    },
  };

  #aboutUser = {
    moves: (user, place) => this.#past().movesOf(user, place),
    community: (user) => ({ user: this.graph.users[user], ...this.#sized(this.graph.communities[user]), ...this.#path(this.graph.communities[user]) }),
    graph: (user, { limit }) => {
      const { graph } = this;
      const ties = tally([...graph.followeesOf(user), ...graph.followersOf(user)].filter((other) => other !== user));
      const degree = (other) => graph.follows[other] + graph.followers[other];
      const others = [...ties.keys()].sort((a, b) => ties.get(b) - ties.get(a) || degree(b) - degree(a));
      const chosen = [user, ...others].slice(0, limit);
      const truncated = others.length >= limit || !graph.hasAllOf(user);
      const counts = { follows: graph.follows[user], followers: graph.followers[user] };
      const partial = !chosen.every((it) => graph.hasAllOf(it));
      return { ...graph.drawing(chosen), communities: chosen.map(graph.idOf), ...counts, truncated, ...only(partial, { partial }) };
    },
    neighbours: (user, { direction, ...place }) => {
      const [{ graph }, isOut] = [this, direction === "follows"];
      const all = (isOut ? graph.followeesOf : graph.followersOf)(user);
      const [others, next] = page(all, place);
      const weights = Array.from(others, (other) => (isOut ? graph.weightOf(user, other) : graph.weightOf(other, user)));
      const total = graph[direction][user];
      const partial = only(all.length < total, { held: all.length });
      return { users: graph.idsOf(others), ...only(graph.isWeighted, { weights }), total, next, truncated: all.length < total, ...partial };
    },
    links: (user, { limit }) => {
      const { graph } = this;
      const community = graph.idOf(user);
      if (!graph.hasAllOf(user)) {
        const [follows, followers] = graph.insideOf(graph.communities[user], user);
        return { community, links: [{ community, follows, followers }], truncated: false, partial: true };
      }
      const ends = (others, side) => [...others].filter((other) => other !== user).map((other) => ({ other, side }));
      const weight = ({ other, side }) => (side ? graph.weightOf(other, user) : graph.weightOf(user, other));
      const link = ([community, all]) => {
        const followers = d3.sum(all, (end) => end.side);
        return { community, follows: all.length - followers, followers, ...only(graph.isWeighted, { weight: d3.sum(all, weight) }) };
      };
      const all = [...ends(graph.followeesOf(user), 0), ...ends(graph.followersOf(user), 1)];
      const links = d3.sort(d3.groups(all, (end) => graph.idOf(end.other)).map(link), (it) => -(it.weight ?? it.follows + it.followers), (it) => it.community);
      return { community, links: links.slice(0, limit), truncated: links.length > limit };
    },
    suggestions: (user, { limit }) => {
      const { graph } = this;
      // Without all of a user's follows, it would suggest those who are followed already.
      const suggestions = graph.followeesOf(user).length === graph.follows[user] ? suggest(graph, user, limit) : [];
      return { suggestions, truncated: !graph.isWhole, ...only(!graph.isWhole, { partial: true }) };
    },
  };
}

/** `packed` is JSON, in gzip, in base 64. */
export async function openReport(packed) {
  const text = atob(packed);
  const bytes = new Uint8Array(text.length).map((_, index) => text.charCodeAt(index));
  const unpacked = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Report(await new Response(unpacked).json());
}
