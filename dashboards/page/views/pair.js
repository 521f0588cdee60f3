// Two users: a follow path each way, and one with directions ignored. Its address holds user and other.

import { learnLabels, learnNames } from "../data/names.js";
import { nullOn } from "../data/refusal.js";
import { ask, askAbout } from "../data/source.js";
import { counted, element, fromTemplate, note, show } from "../dom.js";
import { drawCycle } from "../draw/cycle.js";
import { IN_PART, NO_EDGES, communityLink, label, sentence, userLink } from "./parts.js";

/** The smallest community that holds both. */
const shared = (...both) => {
  const [first, second] = both.map(({ community, path = [community] }) => path);
  return first.findLast((community) => second.includes(community));
};

/** Every user on it, however long it is. */
function listing(name, path, isCut, isPartial, kind = "") {
  const length = path && counted(path.length - 1, "follow");
  const found = isPartial && path?.length > 2 ? `a path of ${length}; a shorter one may exist` : `a shortest path has ${length}`;
  const verdict = path ? found : isCut ? "none was found, but a path may exist" : "no path exists";
  const stops = path ? [element("ol", { class: `path ${kind}` }, ...path.map((user) => element("li", {}, userLink(user))))] : [];
  return element("div", { class: "listing" }, element("h3", {}, `${name}: ${verdict}`), ...stops);
}

function describe(a, b, paths, width) {
  const { a_to_b: out, b_to_a: back, either_way: either, truncated, partial } = paths;
  return [
    ...(partial ? [note(`${IN_PART}, and paths were looked for in that part only.`)] : []),
    ...(out || back ? [drawCycle(a, b, paths, width)] : []),
    listing("There", out, truncated, partial),
    listing("Back", back, truncated, partial),
    listing("With directions ignored", either, paths.either_way_truncated, partial, "either"),
  ];
}

export class PairView {
  node = fromTemplate("pair");

  async load({ user: a, other: b }) {
    const [first, second] = await Promise.all([askAbout(a), askAbout(b)]);
    const [paths, common] = [await ask("why", { a, b }).catch(nullOn("needs_edges")), shared(first, second)];
    const stops = [paths?.a_to_b, paths?.b_to_a, paths?.either_way].flatMap((path) => path ?? []);
    await Promise.all([learnNames([a, b, ...stops]), learnLabels(common ? [common] : [])]);
    return () => {
      const verdict = common
        ? [userLink(a), " and ", userLink(b), " share ", communityLink(common), " ", element("small", {}, ...label(common))]
        : [userLink(a), " is in ", communityLink(first.community), ", but ", userLink(b), " is in ", communityLink(second.community)];
      const box = this.node.querySelector("#paths");
      show(box, sentence(...verdict), ...(paths ? describe(a, b, paths, box.clientWidth) : [note(NO_EDGES)]));
    };
  }
}
