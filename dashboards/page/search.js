// Answers the question in the address: #user=A, #user=A&other=B or #community=N.

import { Refusal, ask } from "./api.js";
import { drawCycle } from "./cycle.js";
import { byId, communityLink, counted, element, linkTo, note, userLink, whole } from "./dom.js";

const MEMBERS_SHOWN = 12;
const SUGGESTIONS_SHOWN = 8;

const form = byId("search");
const answer = byId("answer");

const sentence = (...children) => element("p", { class: "sentence" }, ...children);
const chips = (items) => element("ul", { class: "chips" }, ...items.map((item) => element("li", {}, ...item)));
const asOf = (batch) => element("small", {}, ` as of batch ${whole(batch)}`);

// In a path, a browser would rewrite the ids "." and "..", so ids go in the query.
const lookUp = (user) => ask("users/-", { user });

function explain(error) {
  if (!(error instanceof Refusal)) return [note("The server did not answer. Try again.")];
  const heir = error.body.absorbed_by;
  return [heir ? sentence("That community has merged into ", communityLink(heir), ".") : note(error.message)];
}

async function suggestionsFor(user) {
  const { suggestions, truncated } = await ask("users/-/suggestions", { user, limit: SUGGESTIONS_SHOWN });
  if (!suggestions.length) return [note("No one to suggest in this community.")];
  return [
    note(`Might follow, by how many of their followees do${truncated ? " (from a partial search)" : ""}:`),
    chips(suggestions.map(({ user, score }) => [userLink(user), element("small", {}, whole(score))])),
  ];
}

async function aboutUser(user) {
  const { community, size, batch } = await lookUp(user);
  const company = size === 1 ? ", alone" : `, with ${counted(size - 1, "other")}`;
  return [
    sentence(userLink(user), " is in ", communityLink(community), company, asOf(batch)),
    ...(await suggestionsFor(user).catch(explain)),
  ];
}

async function aboutPair(a, b) {
  const [first, second] = await Promise.all([lookUp(a), lookUp(b)]);
  const { same, batch } = await ask("same", { a, b });
  const verdict = same
    ? [userLink(a), " and ", userLink(b), " share ", communityLink(first.community)]
    : [userLink(a), " is in ", communityLink(first.community), ", but ", userLink(b), " is in ", communityLink(second.community)];
  const drawing = await ask("why", { a, b }).then((paths) => [drawCycle(a, b, paths, answer.clientWidth)], explain);
  return [sentence(...verdict, asOf(batch)), ...drawing];
}

async function aboutCommunity(community) {
  const route = `communities/${encodeURIComponent(community)}/members`;
  const { size, members, batch } = await ask(route, { limit: MEMBERS_SHOWN });
  const example = members.length > 1 && linkTo({ user: members[0], other: members.at(-1) });
  return [
    sentence(communityLink(Number(community)), ` has ${counted(size, "user")}`, asOf(batch)),
    chips(members.map((user) => [userLink(user)])),
    ...(example ? [note(element("a", { href: example }, "See the cycle that joins two of them"))] : []),
  ];
}

async function invitation() {
  const { communities } = await ask("communities", { limit: 1 }).catch(() => ({ communities: [] }));
  const example = communities.length ? await aboutCommunity(communities[0].community).catch(() => []) : [];
  return [note("Type a user's id, or pick a community to see its members."), ...example];
}

function respond({ user, other, community }) {
  if (community) return aboutCommunity(community);
  if (user) return other && other !== user ? aboutPair(user, other) : aboutUser(user);
  return invitation();
}

const question = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

function fillForm() {
  for (const name of ["user", "other"]) form.elements[name].value = question()[name] ?? "";
}

export async function showAnswer() {
  const asked = location.hash;
  const content = await respond(question()).catch(explain);
  if (location.hash === asked) answer.replaceChildren(...content);
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const address = linkTo([...new FormData(form)].filter(([, value]) => value));
  if (address !== location.hash) history.pushState(null, "", address);
  showAnswer();
});

addEventListener("hashchange", async () => {
  fillForm();
  await showAnswer();
  answer.focus(); // The link that was followed may be far away, or gone.
});

addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target.matches("input")) return;
  event.preventDefault();
  form.elements.user.select();
  form.elements.user.focus();
});

fillForm();
