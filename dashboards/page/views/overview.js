// The opening view: a list of communities, and a map of those in the list.
// Under a hierarchy they are those at the top, or the parts of one.
// Its address holds parent, min, max, sort, after and from, and for the feed small, older and newer.

import { labelOf, learnLabels, learnNames } from "../data/names.js";
import { Refusal, nullOn } from "../data/refusal.js";
import { ask } from "../data/source.js";
import { amount, bar, counted, element, fromTemplate, linkTo, note, percent, setText, show, whole } from "../dom.js";
import { CommunityMap } from "../draw/map.js";
import { IN_PART, NO_EDGES, about, cell, chips, communityLink, label, number, pager, traits, userLink } from "./parts.js";
import { Feed } from "./past/feed.js";
import { Flows } from "./past/flows.js";

const PAGE = 30;
/** Density is not indexed, so only this many of the largest are ranked by it. */
const RANKED_BY_DENSITY = 500;
const LARGEST_RING = 50;
const HUBS_SHOWN = 60;
const PARTS_DRAWN = 100;
const FILTERS = [["All"], ["Over 50", LARGEST_RING + 1], ["3 to 50", 3, LARGEST_RING], ["Pairs", 2, 2]];
const SIZE_CLASSES = [[1, 1], [2, 2], [3, 9], [10, 50], [51, 999], [1000, 99_999], [100_000]];
const SORTS = ["largest", "smallest", "densest", "newest"];

const sizeIn = (text) => (/^\d{1,10}$/.test(text ?? "") ? Number(text) : undefined);
const countOf = (sizes, min = 1, max = Infinity, amount = () => 1) =>
  d3.sum(sizes, ({ size, communities }) => (size >= min && size <= max ? communities * amount(size) : 0));

const usersIn = (sizes) => countOf(sizes, 1, Infinity, (size) => size) || 1;

function rangeName(min = 1, max) {
  if (max === undefined) return `${whole(min)} or more`;
  return min === max ? whole(min) : `${whole(min)} to ${whole(max)}`;
}

const measure = (communities) =>
  communities.length
    ? ask("community-map", { communities: communities.map((it) => it.community).join() }).catch(nullOn("needs_edges"))
    : { communities, links: [] };

/** `among` names a level or a parent, if there is a hierarchy. */
async function list({ min, max, sort, after }, among) {
  const chosen = { ...among, min_size: min, max_size: max, labels: false };
  if (sort !== "densest") return ask("communities", { ...chosen, order: sort, limit: PAGE, cursor: after });
  const { communities, held } = await ask("communities", { ...chosen, limit: RANKED_BY_DENSITY });
  const densities = new Map((await measure(communities))?.communities.map((it) => [it.community, it.density]));
  const ranked = d3.sort(communities, (it) => -(densities.get(it.community) ?? 0));
  const end = (sizeIn(after) ?? 0) + PAGE;
  return { communities: ranked.slice(end - PAGE, end), next: end < ranked.length ? String(end) : null, held };
}

/** A click goes down a level, or at the last one to the community's members. */
async function withParts(entry) {
  const { community, children } = entry;
  const parts = children && (await ask("communities", { parent: community, limit: PARTS_DRAWN, labels: false }).catch(nullOn("retired")));
  return { ...entry, parts: parts?.communities, href: linkTo(children ? { parent: community } : { community }) };
}

async function listHubs({ max_degree: cap }) {
  const found = cap == null ? null : await ask("hubs", { limit: HUBS_SHOWN }).catch(nullOn("needs_edges"));
  await learnNames(found?.hubs.map((hub) => hub.user) ?? []);
  return found;
}

function advice({ algorithm, users, edges, largest, oversized, max_size: most }) {
  if (oversized) return `${counted(oversized, "community", "communities")} of over ${whole(most)} users could not be split.`;
  if (algorithm === "leiden" || !edges) return "";
  if (largest === 1) return "No follows form a cycle, so everyone is alone. To ignore their direction, run with --algorithm weak or leiden.";
  const isGiant = largest > LARGEST_RING && largest > users / 2;
  return isGiant ? `One giant holds ${percent(largest / users)} of the users. To find the groups inside it, run with --algorithm leiden.` : "";
}

export class Overview {
  node = fromTemplate("overview");
  #map = new CommunityMap(this.node.querySelector(".picture"));
  #form = this.node.querySelector("form");
  #feed = new Feed(this.node.querySelector("#events"));
  #flows = new Flows(this.node.querySelector("#flows"));
  #drawings = new Map();
  /** The address that the form shows, and the one that it has just asked for. */
  #asked;
  #submitted;
  #parent;

  constructor() {
    const go = (event) => {
      event.preventDefault();
      const { sort, ...sizes } = Object.fromEntries(new FormData(this.#form));
      location.hash = this.#submitted = linkTo({ parent: this.#parent, ...sizes, sort: sort === SORTS[0] ? null : sort });
    };
    this.#form.addEventListener("change", go);
    this.#form.addEventListener("submit", go);
    for (const type of ["pointerover", "focusin", "pointerleave"]) {
      this.#part("#list").addEventListener(type, ({ target }) => this.#map.light(Number(target.closest("tr")?.dataset.community)));
    }
  }

  #part(selector) {
    return this.node.querySelector(selector);
  }

  async load(question, stats) {
    const wanted = { min: sizeIn(question.min), max: sizeIn(question.max), after: question.after };
    wanted.sort = SORTS.includes(question.sort) ? question.sort : SORTS[0];
    // A change of settings has taken the hierarchy away under the reader. The community itself may well live on.
    if (this.#parent && !stats.max_size) return () => location.replace(linkTo({ community: this.#parent }));
    if (question.parent && !(stats.max_size && /^\d{1,15}$/.test(question.parent))) throw new Refusal(422, {});
    const parent = question.parent && (await ask(`communities/${question.parent}`, { labels: false }));
    const among = parent ? { parent: parent.community } : stats.max_size ? { level: 0 } : {};
    // The past may have to wait its turn. It comes first, so that the present is fresh when it is drawn.
    const showFeed = await this.#feed.load(question, stats);
    const [page, { sizes }, hubs] = await Promise.all([list(wanted, among), ask("community-sizes", among), listHubs(stats)]);
    const [measured, entries] = await Promise.all([
      measure(page.communities),
      Promise.all(page.communities.map(withParts)),
      learnLabels([...page.communities.map((it) => it.community), ...(parent?.path ?? [])]),
    ]);
    const figures = d3.index(measured?.communities ?? [], (it) => it.community);
    const communities = entries.map((it) => ({ ...it, ...figures.get(it.community) }));
    const drawings = await this.#drawSmall(communities.filter((it) => figures.has(it.community) && !it.children), communities.length === 1);
    return () => {
      [this.#parent, this.trail] = [parent?.community, parent?.path];
      this.#showControls(question, wanted, sizes, stats);
      this.#showList(question, wanted, communities, page, countOf(sizes, wanted.min, wanted.max));
      this.#showMap(communities, measured, drawings, usersIn(sizes), sizes.length > 0);
      this.#showSizes(sizes, stats);
      const members = parent && element("a", { href: linkTo({ community: parent.community }) }, `See its ${counted(parent.size, "member")}`);
      show(this.#part("#parent"), ...(parent ? [element("span", {}, members), ...traits(parent.community)] : []));
      showFeed();
      this.#part("#flows").hidden = Boolean(parent);
      if (!parent) this.#flows.refresh();
      this.#showHubs(hubs);
    };
  }

  #showMap(communities, measured, drawings, users, hasAny) {
    const isThinned = this.#map.show(communities, measured?.links ?? [], drawings);
    const share = percent(d3.sum(communities, (it) => it.size) / users);
    const core = communities.length === 1 && communities[0].size > LARGEST_RING && drawings.get(communities[0].community);
    const sentences = [
      `${communities.length === 1 ? "It holds" : "These hold"} ${share} of ${this.#parent ? "its" : "the"} users.`,
      !measured && NO_EDGES,
      core && `${core.estimated ? "Some well" : `Its ${core.users.length} best`} connected members are drawn.`,
      measured?.links.length && `Lines are ${isThinned ? "the main " : ""}follows between them${measured.links[0].weight == null ? "" : ", by weight"}.`,
      communities.some((it) => it.children) && "Inner circles are parts.",
      (measured?.partial || [...drawings.values()].some((it) => it?.partial)) && `${IN_PART}, so lines may be missing.`,
    ];
    const nothing = hasAny ? "No community to show of such a size." : this.#parent ? "It is not divided." : "No communities yet.";
    setText(this.#part("#map-note"), communities.length ? sentences.filter(Boolean).join(" ") : nothing);
  }

  #showHubs(found) {
    this.#part("#hubs").hidden = !found;
    if (!found) return;
    const { hubs, count, max_degree: cap } = found;
    const which = hubs.length < count ? ` These ${whole(hubs.length)} have the most.` : "";
    const about = note(`${counted(count, "user has", "users have")} over ${whole(cap)} neighbours. A hub is alone, and its follows do not count.${which}`);
    show(this.#part("#hubs div"), about, chips(hubs.map(({ user, degree }) => [userLink(user), element("small", {}, whole(degree))])));
  }

  /** Small communities, or the core of the only one. A drawing is asked for again only when its community's counts have changed. */
  async #drawSmall(communities, isOnly) {
    const small = communities.filter(({ size }) => size > 1 && (size <= LARGEST_RING || isOnly));
    const key = ({ community, size, edges, weight }) => `${community} ${size} ${edges} ${weight}`;
    const draw = (it) => ask(`communities/${it.community}/graph`, { limit: LARGEST_RING }).catch(nullOn("retired", "busy"));
    const drawings = await Promise.all(small.map((it) => this.#drawings.get(key(it)) ?? draw(it)));
    this.#drawings = new Map(small.map((it, index) => [key(it), drawings[index]]));
    return new Map(small.map((it, index) => [it.community, drawings[index]]));
  }

  #showControls(question, { min, max, sort }, sizes, stats) {
    const filter = ([name, least, most]) => {
      const isCurrent = least === min && most === max;
      const attributes = { href: linkTo({ parent: this.#parent, min: least, max: most, sort: question.sort }), "aria-current": isCurrent, "data-key": name };
      const label = least === 3 && stats.algorithm === "scc" ? `Rings of ${name}` : name;
      return element("a", attributes, label, " ", element("small", {}, whole(countOf(sizes, least, most))));
    };
    show(this.#part(".filters"), ...FILTERS.map(filter));
    const ofSize = min > 1 || max !== undefined ? ` of ${rangeName(min, max)}` : "";
    const order = question.after ? "More" : `The ${sort}`;
    setText(this.#part("#map-title"), `${order} ${this.#parent ? `parts of #${this.#parent}` : "communities"}${ofSize && this.#parent ? `,${ofSize}` : ofSize}`);
    const isOwn = [this.#asked, this.#submitted].includes(linkTo(question));
    [this.#asked, this.#submitted] = [linkTo(question), null];
    if (isOwn) return; // Someone may be typing on.
    for (const [name, value] of Object.entries({ min, max, sort })) this.#form.elements[name].value = value ?? "";
  }

  #showList(question, { sort }, communities, { next, held }, total) {
    const row = ({ community, href, children, size, edges, weight, density, estimated }) =>
      element(
        "tr",
        { "data-community": community },
        cell(communityLink(community, href), ...(children ? [element("small", {}, counted(children, "part"))] : [])),
        // The link before it leads to the same place, so the keyboard passes over this one.
        cell(element("a", { class: "label", href, tabindex: -1, title: labelOf(community).label }, ...label(community)), ...traits(community)),
        number(whole(size)),
        number(edges === undefined ? "–" : about(estimated, weight == null ? whole(edges) : amount(weight))),
        number(density === undefined || size === 1 ? "–" : about(estimated, percent(density))),
      );
    show(this.#part("#list tbody"), ...communities.map(row));
    const hasEdges = !communities.length || communities.some((it) => it.edges !== undefined);
    setText(this.#part("#list th:nth-child(2)"), hasEdges ? "Best connected" : "First members");
    setText(this.#part("#list th:nth-child(4)"), communities.some((it) => it.weight != null) ? "Weight" : "Follows");
    const isCut = sort === "densest" && Math.min(total, held ?? total) > RANKED_BY_DENSITY;
    show(this.#part(".pager"), ...pager(question, { next, rows: communities.length, ...(isCut ? { total: RANKED_BY_DENSITY } : { total, held }) }));
    const remarks = [
      sort === "densest" && !hasEdges ? "A replica knows no density, so these are the largest." : isCut && `Only the ${RANKED_BY_DENSITY} largest are ranked by density.`,
      hasEdges && communities.some((it) => it.estimated || labelOf(it.community).estimated) && "≈ marks what comes from a sample.",
    ];
    setText(this.#part("#list-note"), remarks.filter(Boolean).join(" "));
  }

  #showSizes(sizes, stats) {
    const row = ([min, max]) => {
      const share = countOf(sizes, min, max, (size) => size) / usersIn(sizes);
      const name = element("th", { scope: "row" }, element("a", { href: linkTo({ parent: this.#parent, min, max }) }, min === 1 ? "Alone" : rangeName(min, max)));
      return element("tr", {}, name, number(whole(countOf(sizes, min, max))), cell(bar(share)), number(percent(share)));
    };
    show(this.#part("#sizes tbody"), ...SIZE_CLASSES.filter(([min]) => min <= d3.max(sizes, (it) => it.size)).map(row));
    setText(this.#part("#advice"), advice(stats));
  }
}
