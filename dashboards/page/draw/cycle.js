// Draws the follow paths between two users as the two halves of a ring.

import { nameOf } from "../data/names.js";
import { clipped, counted, linkTo, shape, whole } from "../dom.js";

const STOPS_SHOWN = 5;
const LABEL_CHARACTERS = 17;
const ARROW_GAP = 15;
const WIDE = { width: 720, height: 180, along: 230, across: 60 };
const NARROW = { width: 330, height: 330, along: 130, across: 50 };

/** The users between a path's ends. A long run of them is folded into one stop, and listed below the ring. */
function stopsBetween(path) {
  const stops = path.slice(1, -1).map((user) => ({ user }));
  if (stops.length <= STOPS_SHOWN) return stops;
  return [...stops.slice(0, 2), { folded: stops.length - 4 }, ...stops.slice(-2)];
}

class Ring {
  constructor(upright) {
    Object.assign(this, upright ? NARROW : WIDE, { upright });
  }

  /** The place `share` of the way from one end to the other; `side` is 1 out and -1 back. */
  point(share, side) {
    const along = side * this.along * (2 * share - 1);
    const across = side * this.across * Math.sin(Math.PI * share) ** 0.8;
    return this.upright ? [across, along] : [along, -across];
  }

  /** The curve between two stops, kept clear of their dots. */
  arc(from, to, side, attributes) {
    const points = Array.from({ length: 81 }, (_, step) => this.point(from + ((to - from) * step) / 80, side));
    const clear = ([x, y]) => [points[0], points[80]].every(([u, v]) => Math.hypot(x - u, y - v) > ARROW_GAP);
    return shape("polyline", { points: points.filter(clear).join(" "), ...attributes });
  }

  /** Outside the ring, or inside it where neighbours would overlap. */
  label(text, share, side, inside = false) {
    const [x, y] = this.point(share, side);
    const isEnd = share === 0;
    const away = isEnd ? -side : this.upright || inside ? side : -side;
    const beside = isEnd !== this.upright;
    const place = beside
      ? { x: x + away * 14, y, "text-anchor": away > 0 ? "start" : "end" }
      : { x, y: y + away * 21, "text-anchor": "middle" };
    return shape("text", place, text);
  }

  stop({ user, folded }, share, side, inside) {
    const [cx, cy] = this.point(share, side);
    const dot = shape("circle", { cx, cy, r: share === 0 ? 9 : 6 });
    if (folded) return shape("g", { class: "folded" }, dot, this.label(`${whole(folded)} more`, share, side, inside));
    const link = { href: linkTo({ user }), class: share === 0 ? "end" : "between" };
    return shape("a", link, shape("title", {}, nameOf(user)), dot, this.label(clipped(nameOf(user), LABEL_CHARACTERS), share, side, inside));
  }

  half(start, path, side, missing) {
    const name = side > 0 ? "out" : "back";
    const stops = [{ user: start }, ...(path ? stopsBetween(path) : [])];
    const share = (index) => index / stops.length;
    const crowded = stops.length > 4;
    const style = path ? { "marker-end": `url(#arrow-${name})` } : { class: "missing" };
    const tip = { id: `arrow-${name}`, viewBox: "0 0 8 8", refX: 5, refY: 4, markerWidth: 5, markerHeight: 5, orient: "auto" };
    return shape(
      "g",
      { class: name },
      shape("marker", tip, shape("path", { d: "M0 0L8 4L0 8z" })),
      ...stops.map((_, index) => this.arc(share(index), share(index + 1), side, style)),
      ...stops.map((stop, index) => this.stop(stop, share(index), side, crowded && index % 2 === 0)),
      ...(path ? [] : [this.label(missing, 0.5, side)]),
    );
  }
}

export function drawCycle(a, b, { a_to_b: out, b_to_a: back, truncated }, availableWidth) {
  const ring = new Ring(availableWidth < 560);
  const missing = truncated ? "none found" : "no path";
  const length = (path) => (path ? counted(path.length - 1, "follow") : missing);
  return shape(
    "svg",
    {
      class: ring.upright ? "cycle upright" : "cycle",
      viewBox: [-ring.width / 2, -ring.height / 2, ring.width, ring.height].join(" "),
      role: "group",
      "aria-label": `From ${nameOf(a)} to ${nameOf(b)}: ${length(out)}. Back: ${length(back)}.`,
    },
    ring.half(a, out, 1, missing),
    ring.half(b, back, -1, missing),
  );
}
