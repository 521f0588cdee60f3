// Finds what was typed. Its address holds search, and stays only if that is not one user or community.

import { learnLabels, learnNames, nameOf } from "../data/names.js";
import { nullOn } from "../data/refusal.js";
import { ask } from "../data/source.js";
import { element, linkTo, note, show } from "../dom.js";
import { IN_PART, labelledLink, sentence, userLink } from "./parts.js";

const OFFERED = 30;

/** `user` is the one that is surely meant, if any: by its whole id, or as the only match. */
export async function findUsers(typed, limit) {
  const { users, truncated } = (await ask("search", { q: typed, limit }).catch(nullOn("invalid"))) ?? { users: [] };
  const ids = users.map((it) => it.user);
  // An id may itself hold spaces, so the text is tried as it is first.
  const exact = [typed, typed.trim()].find((it) => ids.includes(it));
  await learnNames(ids);
  return { user: exact ?? (ids.length === 1 && !truncated ? ids[0] : null), isExact: exact !== undefined, users, truncated };
}

/** `more` gives what stands after a match's name, and `link` where that leads. */
export function offer({ users, truncated }, more, link = (user) => linkTo({ user })) {
  const id = (user) => (nameOf(user) === user ? [] : [element("small", {}, element("bdi", {}, user))]);
  const item = (it) => element("li", {}, userLink(it.user, link(it.user)), ...id(it.user), ...more(it));
  return [element("ul", { class: "matches" }, ...users.map(item)), ...(truncated ? [note("There may be more. Type more of the name.")] : [])];
}

/** A retired one is found too, since its view says where its members went. */
async function findCommunity(typed) {
  const community = /^(?:community)?#?([1-9]\d{0,14})$/i.exec(typed.replace(/\s+/g, ""))?.[1];
  if (!community) return null;
  const found = await ask(`communities/${community}`, { labels: false }).catch((error) => (error.status === 410 ? {} : nullOn("unknown_community")(error)));
  return found && { community, isLive: found.size > 0 };
}

export class SearchView {
  node = element("section", { class: "card message" });

  async load({ search }, stats) {
    const [found, named] = await Promise.all([findUsers(search, OFFERED), findCommunity(search)]);
    const isSure = found.isExact || named || found.user !== null;
    if (!isSure) await learnLabels(found.users.map((it) => it.community));
    return () => {
      if (named && !found.isExact) return location.replace(linkTo({ community: named.community }));
      if (isSure) return location.replace(linkTo({ user: found.user, also: named?.isLive ? named.community : null }));
      const typed = element("bdi", {}, search.trim());
      const lack = stats.held < stats.users ? [note(`${IN_PART}, and only its users were searched.`)] : [];
      const community = (it) => [element("small", {}, labelledLink(it.community))];
      if (found.users.length) return show(this.node, sentence("Users with “", typed, "” in their id or name"), ...offer(found, community), ...lack);
      const verdict = sentence("No user or community has the id “", typed, `”, and no id or name ${found.truncated ? "was found in time with it" : "holds it"}.`);
      show(this.node, verdict, ...lack, note("Type a part of a user's name or id, or a community's number, such as #12."));
    };
  }
}
