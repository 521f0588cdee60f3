// Asks the server for its figures once a second, and says how the connection stands.

import { Refusal, ask, hasToken, keepToken, readMetrics } from "./api.js";
import { clock, showCharts } from "./charts.js";
import { showFeed, showLargest, showSizes } from "./communities.js";
import { byId, setText, whole } from "./dom.js";
import { Pace } from "./pace.js";
import { showAnswer } from "./search.js";

const POLL_MS = 1000;
const LARGEST_SHOWN = 30;
const FEED_SHOWN = 20;
/** The feed leaves out events whose second part is under this share of the largest community. */
const NOTABLE_SHARE = 0.005;

const pace = new Pace();
const signIn = byId("sign-in");

function announce(verdict, tone, reason) {
  setText(byId("verdict"), verdict);
  setText(byId("reason"), reason);
  byId("verdict").dataset.tone = tone;
  document.title = `${verdict} · livescc`;
}

async function refreshCommunities({ users, largest }) {
  const notable = byId("feed-all").checked ? 1 : Math.ceil(largest * NOTABLE_SHARE) || 1;
  const [{ communities }, { events }] = await Promise.all([
    ask("communities", { limit: LARGEST_SHOWN }),
    ask("community-events", { limit: FEED_SHOWN, min_size: notable }),
  ]);
  showLargest(communities, users);
  showFeed(events);
}

async function refresh() {
  const [stats, metrics] = await Promise.all([ask("stats"), readMetrics()]);
  Object.assign(document.body.dataset, { connection: "live", role: stats.role });
  pace.add(Date.now() / 1000, metrics);
  announce(...pace.judge(stats));
  showCharts(pace.points);
  showSizes(metrics.get("communities_by_size") ?? []);
  for (const name of ["users", "edges", "communities", "largest", "rejected"]) {
    setText(byId(`total-${name}`), stats[name] == null ? "–" : whole(stats[name]));
  }
  setText(byId("instance"), `${stats.role ?? "starting"} · batch ${whole(stats.batch)}`);
  await refreshCommunities(stats).catch((error) => {
    if (error.body?.error !== "not_ready") throw error;
  });
}

function askForToken() {
  announce("Token needed", "warn", hasToken() ? "The server refused that token" : "");
  document.body.dataset.connection = "locked";
  signIn.hidden = false;
  signIn.elements.token.focus();
}

async function poll() {
  try {
    if (!document.hidden) await refresh();
  } catch (error) {
    if (error.status === 401) return askForToken();
    const cause = error instanceof Refusal ? `${error.message} ` : "";
    const age = pace.latest ? ` The figures are from ${clock(pace.latest.time)}.` : "";
    announce("Connection lost", "bad", `${cause}Trying again.${age}`);
    document.body.dataset.connection = "lost";
  }
  setTimeout(poll, POLL_MS);
}

signIn.addEventListener("submit", (event) => {
  event.preventDefault();
  keepToken(signIn.elements.token.value.trim());
  signIn.reset();
  signIn.hidden = true;
  poll().then(showAnswer);
});

poll().then(showAnswer);
