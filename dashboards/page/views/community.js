// One community: its drawing, its best connected members, all its members, and its life.
// One that has ended has only its life. Its address holds community, after and from, and older and newer.

import { learnLabels, learnNames } from "../data/names.js";
import { Refusal, nullOn } from "../data/refusal.js";
import { ask } from "../data/source.js";
import { amount, bar, counted, element, fromTemplate, linkTo, moment, note, paint, percent, setText, show, whole } from "../dom.js";
import { Network } from "../draw/network.js";
import { IN_PART, NO_EDGES, about, cell, chips, explain, facts, label, number, pager, sentence, traits, userLink } from "./parts.js";
import { Life, askLife, ending } from "./past/life.js";

const DRAWN = 120;
const DRAWN_ON_A_PHONE = 50;
const NAMED = 18;
const PAGE = 60;

export class CommunityView {
  node = fromTemplate("community");
  #network = new Network(this.node.querySelector(".picture"));
  #life = new Life(this.node);

  async load(question, stats) {
    if (!/^\d{1,15}$/.test(question.community)) throw new Refusal(422, {});
    try {
      return await this.#loadLive(question, stats);
    } catch (error) {
      if (![404, 410].includes(error.status)) throw error;
      const life = await askLife(question);
      if (error.status === 404 && !life.sizes?.length) throw error;
      return () => this.#showEnded(question, life, error);
    }
  }

  /** A large report may lack one that lives. */
  #showEnded(question, life, refusal) {
    const [community, part] = [Number(question.community), (selector) => this.node.querySelector(selector)];
    this.trail = null;
    this.node.className = "columns ended";
    setText(paint(part("h2"), community), `Community #${community}`);
    paint(this.node, community);
    const isMissing = refusal.status === 404 && life.sizes.at(-1).size > 0;
    show(part("#label"), ...(isMissing ? explain(refusal) : [sentence(...ending(life, refusal.body))]));
    show(part(".facts"));
    this.#life.show(life, question);
  }

  async #loadLive(question, stats) {
    const route = `communities/${question.community}`;
    const { community, path = [community], children } = await ask(route, { labels: false });
    const [page, drawing, map, life] = await Promise.all([
      ask(`${route}/members`, { limit: PAGE, cursor: question.after }),
      ask(`${route}/graph`, { limit: innerWidth < 600 ? DRAWN_ON_A_PHONE : DRAWN }).catch(nullOn("needs_edges")),
      ask("community-map", { communities: community }).catch(nullOn("needs_edges")),
      askLife(question),
      learnLabels(path),
    ]);
    await learnNames([...page.members, ...(drawing?.users ?? [])]);
    return () => {
      const part = (selector) => this.node.querySelector(selector);
      const { size, members, next, held } = page;
      this.trail = stats.max_size && path.slice(0, children ? undefined : -1);
      setText(paint(part("h2"), community), `Community #${community}`);
      paint(this.node, community);
      const down = children ? [note(element("a", { href: linkTo({ parent: community }) }, `See its ${counted(children, "part")}`))] : [];
      show(part("#label"), element("p", {}, ...label(community)), ...traits(community), ...down);
      show(part(".facts"), ...facts(figures(size, stats, map?.communities[0], life)));
      show(part("#members"), chips(members.map((user) => [userLink(user)])));
      show(part(".pager"), ...pager(question, { next, rows: members.length, total: size, held }));
      this.#life.show(life, question);
      this.node.classList.remove("ended");
      this.node.classList.toggle("edgeless", !drawing);
      if (drawing) this.#showDrawing(drawing, page, part);
      else setText(part(".caption"), `${NO_EDGES} Here the label names its first members.`);
    };
  }

  #showDrawing(drawing, { community, size, held = size }, part) {
    const { users, edges, degrees, weights, estimated, partial } = drawing;
    const best = estimated || held < size ? `${whole(users.length)} well connected` : `The ${whole(users.length)} best connected`;
    const who = users.length < size ? `${best} of ${counted(size, "member")}` : counted(size, "member");
    const loops = edges.filter(([follower, followee]) => follower === followee).length;
    const follows = `${drawing.truncated ? "" : "the "}${counted(edges.length, "follow")} among them`;
    const remarks = [loops && `That includes ${counted(loops, "self-follow")}, not drawn.`, weights && "Width is weight.", partial && `${IN_PART}, so there may be more.`];
    const caption = [`${who}, and ${follows}.`, ...remarks].filter(Boolean).join(" ");
    setText(part(".caption"), caption);
    this.#network.show(users.map((user, index) => ({ user, community, degree: degrees[index] })), drawing, caption);
    const row = (user, index) =>
      element("tr", {}, cell(userLink(user)), cell(bar(degrees[index] / (degrees[0] || 1))), number(about(estimated, whole(degrees[index]))));
    show(part("#best tbody"), ...users.slice(0, NAMED).map(row));
    const among = estimated ? ", from a sample" : held < size ? `, of the ${whole(held)} in this report` : "";
    setText(part("#best-note"), `Follows to and from other members${among}`);
    const example = users.length > 1 && element("a", { href: linkTo({ user: users[0], other: users.at(-1) }) }, "See the paths that join two members");
    show(part("#example"), ...(example ? [note(example)] : []));
  }
}

function figures(size, stats, measured, { latest, kept }) {
  const { edges, self_follows: loops, weight, density, estimated } = measured ?? {};
  const all = [
    ["Users", whole(size)],
    ["Of all users", percent(size / stats.users)],
    measured && ["Follows inside", about(estimated, whole(edges))],
    loops && ["Of them self-follows", about(estimated, whole(loops))],
    weight != null && ["Their weight", about(estimated, amount(weight))],
    measured && size > 1 && ["Density", about(estimated, percent(density))],
    latest && latest.batch > kept.stretches.at(-1).first.batch && ["Members unchanged since", moment(latest, kept)],
  ];
  return all.filter(Boolean);
}
