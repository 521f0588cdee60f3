// Turns successive readings of the metrics into rates, and judges whether the run keeps up.

import { counted, duration, whole } from "../dom.js";

const KEPT_SECONDS = 300;
const SMOOTHING_SECONDS = 2.5;
const TREND_SECONDS = 10;
const STALL_SECONDS = 10;
const SILENCE_SECONDS = 5;
/** A lag that this much work would clear is no cause for worry. */
const CALM_LAG_SECONDS = 2;
/** A pipe has no lag to read. More batches than this fill the run's queue. */
const CALM_BATCHES = 4;

function total(metrics, name) {
  const samples = metrics.get(name);
  return samples ? samples.reduce((sum, sample) => sum + sample.value, 0) : null;
}

const ratio = (part, all) => (all > 0 ? part / all : null);

export class Pace {
  /** Oldest first. `throughput`, `lag` and `latency` are null where they are not known. */
  points = [];

  /** The records of the last spell in which any came. */
  #lately = { events: 0, rejects: 0 };

  get latest() {
    return this.points.at(-1);
  }

  add(time, metrics) {
    const point = {
      time,
      events: total(metrics, "events_total"),
      rejects: total(metrics, "rejects_total"),
      lag: total(metrics, "consumer_lag_records"),
      waited: total(metrics, "commit_latency_seconds_sum"),
      commits: total(metrics, "commit_latency_seconds_count"),
      quiet: total(metrics, "commit_age_seconds"),
    };
    const before = this.#pointBefore(time - SMOOTHING_SECONDS);
    point.throughput = before ? ratio(point.events - before.events, time - before.time) : null;
    point.latency = before ? ratio(point.waited - before.waited, point.commits - before.commits) : null;
    const earlier = this.#pointBefore(time - TREND_SECONDS) ?? { events: 0, rejects: 0 };
    const [events, rejects] = [point.events - earlier.events, point.rejects - earlier.rejects];
    if (events || rejects) this.#lately = { events, rejects };
    this.points = [...this.points.filter((kept) => kept.time > time - KEPT_SECONDS), point];
  }

  /** A verdict in a few words, its tone, and the reason for it. */
  judge(stats) {
    const { time, lag, throughput, quiet } = this.latest;
    const behind = `${counted(lag, "record")} behind`;
    const { input_ended: hasEnded, waiting_batches: waiting, waiting_seconds: waited, broker_silent_seconds: silent } = stats.instance;
    const heldUp = `${counted(waiting, "batch", "batches")} read, and none committed for ${duration(waited)}. An output may be blocked`;
    const rejected = `${whole(stats.rejected)} of ${counted(stats.rejected + stats.events, "record")} were rejected; --rejects says why`;
    if (silent > SILENCE_SECONDS) return ["Broker silent", "bad", `No answer from Kafka for ${duration(silent)}, so the lag is unknown`];
    if (waited > STALL_SECONDS) return ["Stalled", "bad", heldUp];
    if (lag > 0 && quiet > STALL_SECONDS && this.#laggedSince(time - STALL_SECONDS / 3)) {
      return ["Stalled", "bad", `${behind}, and no batch for ${duration(quiet)}`];
    }
    if (hasEnded && !waiting) {
      return stats.rejected > stats.events ? ["Input ended", "bad", rejected] : ["Input ended", "quiet", "These are the final communities"];
    }
    if (this.#lately.rejects > this.#lately.events) return ["Rejecting input", "bad", rejected];
    if (waited > SMOOTHING_SECONDS) return ["Held up", "warn", heldUp];
    if (!stats.batch) return ["No data yet", "quiet", "Connected, and waiting for the first events"];
    if (stats.role === "replica" && stats.ready) return ["Serving", "good", "A replica; the leader's page shows the pace"];
    if (throughput > 0 && lag > CALM_LAG_SECONDS * throughput) {
      const before = this.#pointBefore(time - TREND_SECONDS);
      const growth = (lag - before.lag) / (time - before.time);
      if (growth >= 0) return ["Falling behind", "bad", `${behind}, and ${whole(growth)} more each second`];
      return ["Catching up", "warn", `${behind}; about ${duration(lag / -growth)} to go`];
    }
    if (!stats.ready) return ["Catching up", "warn", lag ? behind : "Reading what the source held at the start"];
    if (lag === null && waiting > CALM_BATCHES) return ["Catching up", "warn", `${counted(waiting, "batch", "batches")} wait, and more input may`];
    if (!lag && !waiting && quiet > SMOOTHING_SECONDS) return ["Up to date", "good", `No new events for ${duration(quiet)}`];
    return ["Keeping up", "good", ""];
  }

  #pointBefore(time) {
    return this.points.findLast((point) => point.time <= time) ?? this.points[0];
  }

  /** A burst after a quiet spell is no stall: the lag must have stood for a while. */
  #laggedSince(time) {
    const start = this.#pointBefore(time);
    return start.time <= time && this.points.every((point) => point.time < start.time || point.lag > 0);
  }
}
