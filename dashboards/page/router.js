// Shows the view that the address names, and keeps it fresh.
//
// A view has a `node`, and `load(question, stats)`. That asks for all it needs, and returns a
// function that draws it, so an answer that comes too late is never shown.

import { Refusal } from "./data/refusal.js";
import { byId, element, show } from "./dom.js";
import { CommunityView } from "./views/community.js";
import { Overview } from "./views/overview.js";
import { PairView } from "./views/pair.js";
import { explain } from "./views/parts.js";
import { SearchView } from "./views/search.js";
import { UserView } from "./views/user.js";

/** A view rests this many times as long as it took to load and draw, to spare the server and the browser. */
const REST = 10;
const SHORTEST_REST_MS = 2000;
/** Or one stall would freeze the view for minutes. */
const LONGEST_REST_MS = 10_000;

const [stage, stale] = [byId("view"), byId("stale")];
const message = element("section", { class: "card message" });
let stats, current, onSubject;
let [loading, shownBatch, due] = [null, null, 0];

const question = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

/** The kind of view, and its title. One view serves every address with the same title. */
function route({ search, community, user, other }) {
  if (search) return [SearchView, `Search for ${search}`];
  if (community) return [CommunityView, `Community #${community}`];
  if (user && other && other !== user) return [PairView, `${user} and ${other}`];
  return user ? [UserView, `User ${user}`] : [Overview, "Communities"];
}

function mount(node, isMove) {
  if (stage.firstChild === node) return;
  stage.replaceChildren(node);
  if (!isMove) return;
  // The link that was followed is gone.
  stage.focus({ preventScroll: true });
  scrollTo(0, 0);
}

async function load(isMove = false) {
  if (!stats) return;
  const [View, title] = route(question());
  if (current?.title !== title || !(current.view instanceof View)) current = { title, view: new View(() => load()) };
  const [{ view }, started, ticket] = [current, performance.now(), (loading = {})];
  shownBatch = stats.batch;
  stage.ariaBusy = isMove || !stage.firstChild;
  let [node, draw, whyStale] = [view.node];
  try {
    draw = await view.load(question(), stats);
  } catch (error) {
    if (!(error instanceof Refusal) || ![404, 410, 422].includes(error.status)) shownBatch = null;
    const isPassing = shownBatch === null && !isMove && stage.firstChild === node;
    if (isPassing) whyStale = explain(error);
    else [node, draw] = [message, () => show(message, ...explain(error))];
  }
  if (loading !== ticket) return;
  loading = null;
  stage.ariaBusy = false;
  document.body.dataset.view = View === Overview ? "overview" : "other";
  onSubject(title);
  mount(node, isMove);
  stale.hidden = !whyStale;
  if (whyStale) show(stale, element("h2", {}, "This view is out of date"), ...whyStale);
  else draw();
  const rest = REST * (performance.now() - started);
  due = performance.now() + Math.min(Math.max(rest, SHORTEST_REST_MS), LONGEST_REST_MS);
}

/** Takes the latest totals. The view is loaded again if they are of another batch. */
export function refresh(latest) {
  const isFirstData = !stats?.batch;
  stats = latest;
  if (!loading && stats.batch !== shownBatch && (isFirstData || performance.now() >= due)) load();
}

export function startRouter(subjectChanged) {
  onSubject = subjectChanged;
  addEventListener("hashchange", () => load(true));
}
