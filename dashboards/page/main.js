// The frame around the views: the totals, the search, and how the run and the connection stand.

import { Pace } from "./data/pace.js";
import { Refusal } from "./data/refusal.js";
import { hasToken, keepToken, readMetrics } from "./data/server.js";
import { ask, isReport } from "./data/source.js";
import { amount, byId, date, linkTo, setText, show, whole } from "./dom.js";
import { clock, showCharts } from "./draw/charts.js";
import { refresh, startRouter } from "./router.js";
import { facts } from "./views/parts.js";

const POLL_MS = 1000;
const MEANINGS = {
  scc: "A community is a group in which everyone reaches everyone else along follows.",
  weak: "A community is a group that follows join, whichever way they point.",
  leiden: "A community is a connected group with more follows inside it than chance would give (Leiden, a heuristic).",
};

const [signIn, search] = [byId("sign-in"), byId("search")];
const WEIGHTS = { count: "how often it came", sum: "the sum of its weights", last: "its latest weight" };

let [pace, instanceId] = [new Pace()];
const title = { subject: "Communities", verdict: "" };

function setTitle(parts) {
  Object.assign(title, parts);
  document.title = [title.subject, title.verdict, "livescc"].filter(Boolean).join(" · ");
}

function announce(verdict, tone, reason) {
  setText(byId("verdict"), verdict);
  setText(byId("reason"), reason);
  byId("verdict").dataset.tone = tone;
  setTitle({ verdict: tone === "good" ? "" : verdict });
}

/** Which follows the figures are of. */
function scope({ instance: { window, window_start: start, window_end: end }, weights, min_weight: least, max_degree: cap }) {
  const dates = end == null ? "" : `: from ${date(start)} to ${date(end)}`;
  const clauses = [
    window && `Only follows in a window of ${window} count${dates}.`,
    weights && `A follow weighs ${WEIGHTS[weights]}.`,
    least && `Follows that weigh under ${amount(least)} are left out.`,
    cap != null && `The follows of hubs, who have over ${whole(cap)} neighbours, are left out.`,
  ];
  return clauses.filter(Boolean).join(" ");
}

function showTotals(stats) {
  const { users, edges, communities, largest, levels } = stats;
  const sizes = levels > 1 ? { Levels: levels, "Smallest communities": communities } : { Communities: communities, Largest: largest };
  const totals = Object.entries({ Users: users, Follows: edges, ...sizes });
  const shown = totals.map(([name, value]) => [name, whole(value)]);
  if (stats.modularity != null) shown.push(["Modularity", stats.modularity.toFixed(3)]);
  if (stats.rejected) shown.push(["Rejected", whole(stats.rejected)]);
  show(byId("totals"), ...facts(shown));
  const algorithm = stats.algorithm === "leiden" ? `leiden at resolution ${stats.resolution ?? 1}` : stats.algorithm;
  setText(byId("instance"), [stats.role, algorithm, `batch ${whole(stats.batch)}`].filter(Boolean).join(" · "));
  setText(byId("meaning"), MEANINGS[stats.algorithm] ?? "");
  setText(byId("scope"), scope(stats));
  refresh(stats);
}

function askForToken() {
  announce("Token needed", "warn", hasToken() ? "The server refused that token" : "");
  document.body.dataset.connection = "locked";
  signIn.hidden = false;
  signIn.elements.token.focus();
}

async function readStats() {
  const [stats, instance] = await Promise.all([ask("stats"), ask("instance")]);
  return { ...stats, instance };
}

async function poll() {
  try {
    if (!document.hidden) {
      const [stats, metrics] = await Promise.all([readStats(), readMetrics()]);
      if (stats.instance.id !== instanceId) [pace, instanceId] = [new Pace(), stats.instance.id];
      document.body.dataset.connection = "live";
      pace.add(Date.now() / 1000, metrics);
      announce(...pace.judge(stats));
      showCharts(pace.points);
      showTotals(stats);
    }
  } catch (error) {
    if (error.status === 401) return askForToken();
    const cause = error instanceof Refusal ? `${error.message} ` : "";
    const age = pace.latest ? ` The figures are from ${clock(pace.latest.time)}.` : "";
    announce("Connection lost", "bad", `${cause}Trying again.${age}`);
    document.body.dataset.connection = "lost";
  }
  setTimeout(poll, POLL_MS);
}

async function showReport() {
  const stats = await readStats().catch(() => null);
  if (!stats) return announce("Damaged report", "bad", "This file was cut short or changed, so its data cannot be read. Get it again.");
  byId("plain").remove();
  const part = stats.is_whole ? "" : ". The graph is large: counts are of all of it, drawings and paths of a part";
  document.body.dataset.connection = "none";
  announce("Report", "quiet", stats.source + part);
  showTotals(stats);
}

signIn.addEventListener("submit", (event) => {
  event.preventDefault();
  keepToken(signIn.elements.token.value.trim());
  signIn.reset();
  signIn.hidden = true;
  poll();
});

search.addEventListener("submit", (event) => {
  event.preventDefault();
  location.hash = linkTo({ search: search.elements.search.value });
});

addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.ctrlKey || event.metaKey || event.target.matches("input")) return;
  event.preventDefault();
  search.elements.search.select();
  search.elements.search.focus();
});

startRouter((subject) => setTitle({ subject }));
announce("Loading", "quiet", "");
if (isReport) showReport();
else {
  byId("plain").remove();
  poll();
}
