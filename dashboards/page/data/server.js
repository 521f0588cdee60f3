// Requests to the server that served this page. Paths are relative, so a proxy may add a prefix.

import { Refusal } from "./refusal.js";

const TIMEOUT_MS = 15000;
const TOKEN_KEY = "livescc-token";

export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;
export const keepToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);

async function request(path) {
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN_KEY)}` } : {};
  const response = await fetch(path, { headers, cache: "no-store", signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new Refusal(response.status, await response.json().catch(() => ({})));
  return response;
}

/** A list is a parameter that is given several times. */
export async function ask(route, parameters = {}) {
  const pairs = Object.entries(parameters).flatMap(([name, value]) => [value ?? []].flat().map((it) => [name, it]));
  return (await request(`v1/${route}?${new URLSearchParams(pairs)}`)).json();
}

/** Prometheus text as a map from each name, less `livescc_`, to its samples. */
export async function readMetrics() {
  const metrics = new Map();
  const text = await (await request("metrics")).text();
  for (const [, name, label, value] of text.matchAll(/^livescc_(\w+)(?:\{\w+="([^"]*)".*\})? (\S+)$/gm)) {
    if (!metrics.has(name)) metrics.set(name, []);
    metrics.get(name).push({ label, value: Number(value) });
  }
  return metrics;
}
