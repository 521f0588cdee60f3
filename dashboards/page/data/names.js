// The names of users and the labels of communities. A view learns those that it is about to draw.

import { ask } from "./source.js";

const NAMES_KEPT = 50_000;
/** Proxies refuse much longer addresses. */
const QUERY_CHARACTERS = 6000;
const UNKNOWN = { label: "", names: [], traits: [], estimated: false };

const [names, labels] = [new Map(), new Map()];
let hasTable = false;

export const nameOf = (user) => names.get(user) ?? user;
export const labelOf = (community) => labels.get(community) ?? UNKNOWN;

/** For another run, or another table of users. */
export function forgetNames(instance) {
  hasTable = instance.names_version > 0;
  names.clear();
  labels.clear();
}

export async function learnNames(users) {
  if (!hasTable) return;
  if (names.size > NAMES_KEPT) names.clear();
  let length = 0;
  const turn = (user) => Math.floor((length += encodeURIComponent(user).length + 6) / QUERY_CHARACTERS);
  const learn = async ([, user]) => (await ask("names", { user })).names.forEach((name, index) => names.set(user[index], name));
  await Promise.all(d3.groups([...new Set(users)].filter((user) => !names.has(user)), turn).map(learn));
}

/** Labels change with the graph, so they are always asked for. */
export async function learnLabels(communities) {
  if (!communities.length) return;
  const found = await ask("labels", { communities: [...new Set(communities)].join() });
  if (labels.size > NAMES_KEPT) labels.clear();
  for (const label of found.labels) labels.set(label.community, label);
}
