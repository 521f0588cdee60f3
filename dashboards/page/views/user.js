// One user: its neighbours, its links into each community, its moves, and whom it might follow.
// Its address holds user, direction, after and from, older and newer, and also if a search found a community by the same id.

import { learnLabels, learnNames, nameOf } from "../data/names.js";
import { nullOn } from "../data/refusal.js";
import { ask, askAbout } from "../data/source.js";
import { amount, bar, counted, element, fromTemplate, linkTo, note, paint, percent, setText, show, whole } from "../dom.js";
import { Network } from "../draw/network.js";
import { IN_PART, NO_EDGES, cell, chips, communityLink, facts, labelledLink, number, pager, userLink } from "./parts.js";
import { Moves, askMoves } from "./past/moves.js";
import { findUsers, offer } from "./search.js";

const DRAWN = 60;
const DRAWN_ON_A_PHONE = 30;
const PAGE = 60;
const COMMUNITIES_SHOWN = 8;
const COMMUNITIES_ASKED = 10_000;
const SUGGESTIONS_SHOWN = 6;
const OFFERED = 8;
const HUBS_ASKED = 1000;
const DIRECTIONS = { follows: "Follows", followers: "Followers" };

const total = (link) => link.follows + link.followers;
const strength = (link) => link.weight ?? total(link);
const largest = ({ community, links }) => links.filter((link, rank) => rank < COMMUNITIES_SHOWN || link.community === community);

export class UserView {
  node = fromTemplate("user");
  #network = new Network(this.#part(".picture"));
  #moves = new Moves(this.#part("#moves"));
  #user;

  constructor() {
    this.#part("form").addEventListener("submit", (event) => {
      event.preventDefault();
      this.#chooseSecond(event.target.elements.other.value);
    });
  }

  #part(selector) {
    return this.node.querySelector(selector);
  }

  /** Only a sure answer leaves this view. */
  async #chooseSecond(typed) {
    const [found, pair] = [await findUsers(typed, OFFERED).catch(() => null), (other) => linkTo({ user: this.#user, other })];
    const say = (...parts) => show(this.#part("#others"), ...parts);
    if (!found) say(note("The server did not answer. Try again."));
    else if (found.user === this.#user) say(note("That is this user. Name another."));
    else if (found.user !== null) location.hash = pair(found.user);
    else if (found.users.length) say(note("Which of these?"), ...offer(found, () => [], pair));
    else say(note("No user was found with “", element("bdi", {}, typed.trim()), "” in its id or name."));
  }

  /** One who has been removed still has its moves. */
  async load(question, stats) {
    const [standing, moves] = await Promise.all([askAbout(question.user).catch((error) => ({ error })), askMoves(question)]);
    if (standing.error && !(standing.error.status === 404 && moves.count)) throw standing.error;
    const draw = standing.error ? () => this.#showRemoved(question.user) : await this.#loadPresent(question, stats, standing);
    return () => {
      this.node.classList.toggle("ended", Boolean(standing.error));
      draw();
      this.#moves.show(moves, question);
    };
  }

  #showRemoved(user) {
    this.trail = null;
    setText(this.#part("h2 bdi"), user);
    setText(this.#part("h2 small"), "");
    setText(this.#part(".sentence"), "is no longer in the graph.");
    show(this.#part(".facts"));
  }

  async #loadPresent(question, stats, { community, size, path }) {
    const { user, also } = question;
    const direction = question.direction === "followers" ? "followers" : "follows";
    const withEdges = (route, parameters) => askAbout(user, route, parameters).catch(nullOn("needs_edges"));
    const [drawing, links, suggested, neighbours, hubs] = await Promise.all([
      withEdges("/graph", { limit: innerWidth < 600 ? DRAWN_ON_A_PHONE : DRAWN }),
      withEdges("/links", { limit: COMMUNITIES_ASKED }),
      withEdges("/suggestions", { limit: SUGGESTIONS_SHOWN, scope: "all" }),
      withEdges("/neighbours", { direction, limit: PAGE, cursor: question.after }),
      stats.max_degree != null && size === 1 && ask("hubs", { limit: HUBS_ASKED }).catch(nullOn("needs_edges")),
    ]);
    await Promise.all([
      learnNames([user, ...(drawing ? [...drawing.users, ...neighbours.users, ...suggested.suggestions.map((it) => it.user)] : [])]),
      learnLabels([...(path ?? []), ...(links ? largest(links).map((link) => link.community) : [])]),
    ]);
    return () => {
      const part = (selector) => this.#part(selector);
      [this.#user, this.trail] = [user, path?.slice(0, -1)];
      setText(part("h2 bdi"), nameOf(user));
      setText(part("h2 small"), nameOf(user) === user ? "" : user);
      const company = size === 1 ? ", alone." : `, with ${counted(size - 1, "other")}.`;
      const namesake = /^\d{1,15}$/.test(also ?? "") ? [" There is a community ", communityLink(Number(also)), " too."] : [];
      const hub = hubs?.hubs?.find((it) => it.user === user);
      const asHub = hub ? ` It is a hub, with ${counted(hub.degree, "neighbour")}, so none of its follows count.` : "";
      show(part(".sentence"), element("span", {}, "is in ", communityLink(community), company + asHub, ...namesake));
      this.node.classList.toggle("edgeless", !drawing);
      if (!drawing) return setText(part(".caption"), NO_EDGES);
      show(part(".facts"), ...facts(Object.entries(DIRECTIONS).map(([key, name]) => [name, whole(drawing[key])])));
      this.#showDrawing(drawing, part);
      showLinks(links, drawing, stats, part);
      showSuggestions(suggested, part);
      showNeighbours(question, direction, neighbours, drawing, part);
    };
  }

  #showDrawing(drawing, part) {
    const { users, edges, weights, communities, truncated, partial } = drawing;
    const some = counted(users.length - 1, "neighbour");
    const who = truncated ? `${whole(users.length - 1)} of its neighbours, mutual and well connected ones first` : some;
    const caption = `${who}. Colour is community${weights ? ", and width is weight" : ""}.${partial ? ` ${IN_PART}, so some follows are missing here.` : ""}`;
    setText(part(".caption"), caption);
    const degrees = d3.rollup(edges.flat(), (ends) => ends.length, (end) => end);
    const node = (user, index) => ({ user, community: communities[index], degree: degrees.get(user) ?? 0, isCentre: index === 0 });
    this.#network.show(users.map(node), drawing, caption);
  }
}

/** `all` is how many follows the user has to and from others. */
function verdict({ community, links, truncated, partial }, all, stats) {
  const leavesSomeOut = stats.instance.window || stats.min_weight || stats.max_degree != null;
  if (!all) return `This user has no follows to or from others${leavesSomeOut ? " that count" : ""}.`;
  const own = links.find((link) => link.community === community);
  if (truncated && !own) return "Not every link was counted.";
  const share = `${truncated ? "At least " : ""}${percent(own ? total(own) / all : 0)} of this user's links with others stay in its own community.`;
  if (partial) return `${share} ${IN_PART}, and cannot say where the rest go.`;
  if (truncated) return `${share} Not every link was counted.`;
  if (stats.algorithm !== "leiden" || own === links[0]) return share;
  return `${share} Leiden weighs links against what chance would give, so a large community can get more and still lose.`;
}

/** The rows add up to the user's follows and followers. */
function showLinks(found, { users: [user], edges, follows, followers }, stats, part) {
  const [shown, isWeighted] = [largest(found), found.links.some((link) => link.weight != null)];
  const loops = Number(edges.some((ends) => ends.every((end) => end === user)));
  const row = (name, link) => {
    const weight = isWeighted ? [link.weight == null ? "" : amount(link.weight)] : [];
    return element("tr", {}, cell(...name), ...[whole(link.follows), whole(link.followers), ...weight].map(number));
  };
  const ofCommunity = (link) => {
    const own = link.community === found.community ? [element("small", {}, "its own")] : [];
    const share = found.partial ? [] : [bar(strength(link) / strength(found.links[0]) || 0)];
    return paint(row([labelledLink(link.community), ...own, ...share], link), link.community);
  };
  const left = (key, all) => Math.max(0, all - loops - d3.sum(shown, (link) => link[key]));
  const rest = { follows: left("follows", follows), followers: left("followers", followers) };
  if (isWeighted && !found.truncated) rest.weight = d3.sum(d3.difference(found.links, shown), strength);
  const others = found.truncated ? "The rest" : found.partial ? "All others" : counted(found.links.length - shown.length, "other");
  const extra = [total(rest) > 0 && row([others], rest), loops && row(["Itself"], { follows: 1, followers: 1 })];
  show(part("#links tbody"), ...shown.map(ofCommunity), ...extra.filter(Boolean));
  part("#links-weight").hidden = !isWeighted;
  setText(part("#links-note"), verdict(found, follows + followers - 2 * loops, stats));
}

function reason({ is_follower: isFollower, followees, followers, alike }) {
  const voters = [
    followees && `${whole(followees)} of its followees`,
    followers && `${whole(followers)} of its followers`,
    alike && counted(alike, "user with like follows", "users with like follows"),
  ].filter(Boolean);
  return [isFollower && "Follows this user.", voters.length && `Followed by ${new Intl.ListFormat("en-GB").format(voters)}.`].filter(Boolean).join(" ");
}

function showSuggestions({ suggestions, truncated, partial }, part) {
  const item = ({ user, signs }) => element("li", {}, userLink(user), element("small", {}, reason(signs)));
  const source = partial ? IN_PART : truncated && "The search was cut short";
  const lack = source && note(`${source}, so ${suggestions.length ? "these counts may be too low" : "it cannot tell"}.`);
  const list = suggestions.length ? element("ul", { class: "matches" }, ...suggestions.map(item)) : !lack && note("No one to suggest.");
  show(part("#suggestions"), ...[lack, list].filter(Boolean));
}

function showNeighbours(question, direction, { users, weights, total, next, truncated, held }, counts, part) {
  const tab = ([key, name]) => {
    const attributes = { href: linkTo({ user: question.user, direction: key }), "aria-current": key === direction, "data-key": key };
    return element("a", attributes, name, " ", element("small", {}, whole(counts[key])));
  };
  show(part(".filters"), ...Object.entries(DIRECTIONS).map(tab));
  show(part(".pager"), ...pager(question, { next, rows: users.length, total, held }));
  const chip = (user, index) => [userLink(user), ...(weights ? [element("small", {}, amount(weights[index]))] : [])];
  const lack = truncated && held === undefined ? [note("There are more than the server reads for one question, so some are left out.")] : [];
  show(part("#neighbours"), ...lack, total ? chips(users.map(chip)) : note("None."));
}
