// Pictures along a time axis: a community's size, and the communities that a user was in.

import { counted, linkTo, moment, paint, shape, short, whole } from "../dom.js";
import { onResize } from "./geometry.js";

const AXIS = 22;
const TICK_ROOM = 110;
const CHARACTER_WIDTH = 7.2;

/** Places moments, which are in order: by time if their times can be trusted, and else by batch. */
function axisOf(moments, kept, [left, right], y) {
  const times = moments.map((it, index) => it.time ?? moments[index + 1]?.time);
  const isTimed = kept.dated && times.every((time, index) => time != null && !(time < times[index - 1]));
  const values = new Map(moments.map((it, index) => [it.batch, isTimed ? times[index] * 1000 : it.batch]));
  const scale = (isTimed ? d3.scaleUtc() : d3.scaleLinear()).domain(d3.extent(values.values())).range([left, right]);
  const ticks = scale.ticks(Math.max(2, (right - left) / TICK_ROOM)).filter((it) => isTimed || Number.isInteger(it));
  const name = (tick) => {
    if (!isTimed) return `batch ${whole(tick)}`;
    const form = d3.utcDay(tick) < tick ? (d3.utcMinute(tick) < tick ? "%H:%M:%S" : "%H:%M") : "%Y-%m-%d";
    return d3.utcFormat(form)(tick);
  };
  const anchor = (x) => (x > right - 34 ? "end" : x < 34 ? "start" : "middle");
  const tick = (it) => [
    shape("line", { x1: scale(it), x2: scale(it), y1: y, y2: y + 4 }),
    shape("text", { x: scale(it), y: y + 16, "text-anchor": anchor(scale(it)) }, name(it)),
  ];
  const node = shape("g", { class: "axis" }, shape("line", { x1: left, x2: right, y1: y, y2: y }), ...ticks.flatMap(tick));
  return { x: (it) => scale(values.get(it.batch)), node };
}

/** From the last moment of one stretch to the first of the next. */
const gapsOf = ({ stretches }) => d3.pairs(stretches, (a, b) => [a.last, b.first]);
const inOrder = (moments) => d3.sort(d3.rollup(moments, ([it]) => it, (it) => it.batch).values(), (it) => it.batch);

const shaded = (from, to, height) =>
  shape("rect", { class: "gap", x: from, width: Math.max(to - from, 2), height }, shape("title", {}, "Not recorded"));

class Timed {
  #shown;

  constructor(box) {
    this.box = box;
    onResize(box, () => this.#shown && this.show(...this.#shown));
  }

  show(...shown) {
    this.#shown = shown;
    const { clientWidth: width, clientHeight: height } = this.box;
    if (width) this.box.replaceChildren(this.draw(shape("svg", { viewBox: `0 0 ${width} ${height}` }), width, height - AXIS, ...shown));
  }
}

export class SizeChart extends Timed {
  /** A size holds until the next, or until its stretch ends. */
  draw(svg, width, floor, { sizes, kept }, description) {
    const pieces = kept.stretches.flatMap(({ first, last }) => {
      const own = sizes.filter((it) => it.batch >= first.batch && it.batch <= last.batch);
      return own.length ? [own.at(-1).size ? [...own, { ...last, size: own.at(-1).size }] : own] : [];
    });
    const points = pieces.flat();
    const gaps = gapsOf(kept).filter(([from, to]) => from.batch >= points[0].batch && to.batch <= points.at(-1).batch);
    const left = 40;
    const { x, node } = axisOf(inOrder([...points, ...gaps.flat()]), kept, [left, width - 8], floor);
    const y = d3.scaleLinear([0, d3.max(sizes, (it) => it.size)], [floor, 24]).nice(3);
    const level = (size) => [
      shape("line", { x1: left, x2: width - 8, y1: y(size), y2: y(size) }),
      shape("text", { x: left - 6, y: y(size) + 4, "text-anchor": "end" }, short(size)),
    ];
    const area = d3.area(x, floor, (it) => y(it.size)).curve(d3.curveStepAfter);
    const dot = shape("circle", { r: 4 });
    const reading = shape("text", { class: "pointed", x: width - 8, y: 12, "text-anchor": "end" });
    const point = (it) => {
      d3.select(dot).attr("cx", x(it)).attr("cy", y(it.size));
      reading.textContent = `${moment(it, kept)}: ${counted(it.size, "user")}`;
    };
    point(points.at(-1));
    svg.addEventListener("pointermove", (event) => point(points.findLast((it) => x(it) <= d3.pointer(event)[0]) ?? points[0]));
    svg.addEventListener("pointerleave", () => point(points.at(-1)));
    d3.select(svg).attr("role", "img").attr("aria-label", description);
    svg.append(
      shape("g", { class: "axis" }, ...y.ticks(3).filter(Number.isInteger).flatMap(level)),
      ...gaps.map(([from, to]) => shaded(x(from), x(to), floor)),
      ...pieces.flatMap((it) => [shape("path", { class: "area", d: area(it) }), shape("path", { class: "trace", d: area.lineY1()(it) })]),
      node,
      dot,
      reading,
    );
    return svg;
  }
}

export class Stays extends Timed {
  /** `moves` are newest first. The last of them holds until `end`. */
  draw(svg, width, floor, moves, end, kept) {
    const gaps = gapsOf(kept).filter(([from, to]) => from.batch >= moves.at(-1).batch && to.batch <= end.batch);
    const moments = inOrder([...moves, ...gaps.flat(), end]);
    const { x, node } = axisOf(moments, kept, [0, width - 8], floor);
    const stay = (move, index) => {
      const later = moves[index - 1];
      // After a gap it may be anywhere, until a move tells where it was.
      const crossed = gaps.filter(([from]) => from.batch >= move.batch && from.batch < (later ?? end).batch);
      const last = [move.new, move, crossed[0]?.[0] ?? later ?? end];
      return crossed.length && later ? [last, [later.old, crossed.at(-1)[1], later]] : [last];
    };
    const block = ([community, from, to]) => {
      const [start, room] = [moments.length > 1 ? x(from) : 0, moments.length > 1 ? Math.max(x(to) - x(from), to === end ? 8 : 1) : width];
      const name = `#${community}`;
      const text = room > name.length * CHARACTER_WIDTH + 6 ? [shape("text", { x: start + room / 2, y: floor / 2 + 3, "text-anchor": "middle" }, name)] : [];
      const title = shape("title", {}, `${name}, from ${moment(from, kept)}`);
      return paint(shape("a", { href: linkTo({ community }), tabindex: -1 }, shape("rect", { x: start, width: room, height: floor - 2 }), ...text, title), community);
    };
    svg.ariaHidden = true;
    svg.append(...moves.flatMap(stay).filter(([community]) => community).reverse().map(block), ...gaps.map(([from, to]) => shaded(x(from), x(to), floor)), node);
    return svg;
  }
}
