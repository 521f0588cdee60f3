// Shows the view that the address names, keeps it fresh, and keeps the reader's place in it.
//
// A view has a `node`, and `load(question, stats)`. That asks for all it needs, and returns a
// function that draws it, so an answer that comes too late is never shown. A view that is inside
// some communities sets its `trail` to them.

import { forgetNames, nameOf } from "./data/names.js";
import { Refusal } from "./data/refusal.js";
import { byId, element, linkLike, linkTo, show } from "./dom.js";
import { CommunityView } from "./views/community.js";
import { Overview } from "./views/overview.js";
import { PairView } from "./views/pair.js";
import { explain, labelledLink } from "./views/parts.js";
import { SearchView } from "./views/search.js";
import { UserView } from "./views/user.js";

/** A view rests this many times as long as it took to load and draw, to spare the server and the browser. */
const REST = 10;
const SHORTEST_REST_MS = 2000;
/** Or one stall would freeze the view for minutes. */
const LONGEST_REST_MS = 10_000;
/** A view holds still for this long after the pointer has moved over one of its links. */
const AIMING_MS = 1500;
const PLACES_KEPT = 200;

const [stage, stale] = [byId("view"), byId("stale")];
const message = element("section", { class: "card message" });
/** By address: how far the reader had scrolled, and the link that had the focus. */
const places = new Map();
/** By parent, or "" for the top: the list as the reader last had it. */
const lists = new Map();
let stats, current, onSubject, shownAddress;
let [loading, shownState, due, aimedAt] = [null, null, 0, -Infinity];

const question = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
const namesOf = (it) => it && `${it.instance.id} ${it.instance.names_version}`;
const settingsOf = (it) => it && `${it.algorithm} ${it.resolution} ${it.max_size} ${it.weights} ${it.min_weight} ${it.max_degree}`;
const stateOf = (it) => `${namesOf(it)} ${it.batch} ${settingsOf(it)}`;

/** The kind of view, and its title for some spelling of users. One view serves every address with the same title. */
function route({ search, community, user, other, parent }) {
  if (search) return [SearchView, () => `Search for ${search}`];
  if (community) return [CommunityView, () => `Community #${community}`];
  if (user && other && other !== user) return [PairView, (spelled) => `${spelled(user)} and ${spelled(other)}`];
  if (user) return [UserView, (spelled) => `User ${spelled(user)}`];
  return [Overview, () => (parent ? `Inside #${parent}` : "Communities")];
}

function rememberPlace() {
  places.delete(shownAddress);
  const focused = stage.contains(document.activeElement) && document.activeElement.closest("a");
  places.set(shownAddress, { page: scrollY, rows: stage.querySelector(".rows")?.scrollTop, focused });
  if (places.size > PLACES_KEPT) places.delete(places.keys().next().value);
}

/** After a move: back where the reader was, or at the start of a new view, or of a new page of rows. */
function takePlace(isNewView, isReturn) {
  const [place, rows] = [isReturn && places.get(shownAddress), stage.querySelector(".rows")];
  if (rows) rows.scrollTop = place?.rows ?? 0;
  if (isNewView) ((place?.focused && linkLike(place.focused, stage)) || stage).focus({ preventScroll: true });
  if (isNewView || place) return scrollTo(0, place?.page ?? 0);
  const card = document.activeElement.closest(".card");
  if (card?.getBoundingClientRect().top < 0) card.scrollIntoView();
}

function showTrail(communities) {
  const list = (parent) => lists.get(String(parent)) ?? linkTo({ parent });
  const steps = communities?.flatMap((it) => [element("span", { "aria-hidden": true }, "›"), labelledLink(it, list(it))]);
  byId("home").href = list("");
  show(byId("trail"), ...(steps ? [element("a", { href: list("") }, "All communities"), ...steps] : []));
}

/** `move` is null for a refresh, and else "onward" or "back". */
async function load(move = null) {
  if (!stats) return;
  const [asked, [View, title]] = [question(), route(question())];
  if (current?.title !== title(String) || !(current.view instanceof View)) current = { title: title(String), view: new View() };
  const [{ view }, started, ticket] = [current, performance.now(), (loading = {})];
  shownState = stateOf(stats);
  stage.ariaBusy = Boolean(move) || !stage.firstChild;
  let [node, draw, whyStale] = [view.node];
  try {
    draw = await view.load(asked, stats);
  } catch (error) {
    if (!(error instanceof Refusal) || ![404, 410, 422].includes(error.status)) shownState = null;
    const isPassing = shownState === null && !move && stage.firstChild === node;
    if (isPassing) whyStale = explain(error);
    else [node, draw] = [message, () => show(message, ...explain(error))];
  }
  if (loading !== ticket) return;
  [loading, shownAddress] = [null, linkTo(asked)];
  const [isNewView, isList] = [stage.firstChild !== node, View === Overview && node !== message];
  if (isList) lists.set(asked.parent ?? "", shownAddress);
  stage.ariaBusy = false;
  document.body.dataset.view = isList ? "overview" : "other";
  onSubject(title(nameOf));
  if (isNewView) stage.replaceChildren(node);
  stale.hidden = !whyStale;
  if (whyStale) show(stale, element("h2", {}, "This view is out of date"), ...whyStale);
  else draw();
  showTrail(node === message ? null : view.trail);
  if (move) takePlace(isNewView, move === "back" || (isNewView && isList));
  const rest = REST * (performance.now() - started);
  due = performance.now() + Math.min(Math.max(rest, SHORTEST_REST_MS), LONGEST_REST_MS);
}

/** Takes the latest totals. The view is loaded again if they are of another batch, run, table of names or settings. */
export function refresh(latest) {
  const isAfresh = namesOf(latest) !== namesOf(stats) || settingsOf(latest) !== settingsOf(stats);
  if (isAfresh) forgetNames(latest.instance);
  // A view keeps drawings and places by community, and another run's ids mean other communities.
  if (latest.instance.id !== stats?.instance.id) current = null;
  const isDue = !stats?.batch || performance.now() >= Math.max(due, aimedAt + AIMING_MS);
  stats = latest;
  if (isAfresh || (!loading && isDue && stateOf(stats) !== shownState)) load();
}

export function startRouter(subjectChanged) {
  onSubject = subjectChanged;
  history.scrollRestoration = "manual";
  history.replaceState("seen", "");
  addEventListener("hashchange", () => {
    if (!loading || stage.ariaBusy === "false") rememberPlace();
    const move = history.state ? "back" : "onward";
    history.replaceState("seen", "");
    load(move);
  });
  for (const type of ["pointermove", "pointerdown"]) {
    stage.addEventListener(type, ({ target }) => target.closest("a") && (aimedAt = performance.now()));
  }
}
