// An alluvial diagram: a column of communities for each moment, and between each two the users who passed.

import { labelOf } from "../data/names.js";
import { clipped, counted, linkTo, moment, paint, shape, short, whole } from "../dom.js";
import { onResize } from "./geometry.js";

const HEIGHT = 440;
const [TOP, BOTTOM, LEFT] = [6, 36, 34];
const [NAMES, NAMES_ON_A_PHONE] = [220, 110];
const BAR = 9;
const GAP = 11;
const NARROWEST_STEP = 46;
const DATE_ROOM = 72;
const NAMED_HEIGHT = 7;
const RULER_HEIGHT = 30;
const SWEEPS = 4;

const middle = (node) => node.y + node.height / 2;

function connect({ columns, ribbons }) {
  const stacks = columns.map((column) => column.largest.map((it) => ({ ...it, column, in: [], out: [] })));
  const find = (index, community) => stacks[index].find((it) => it.community === community);
  const links = ribbons.map(({ batch, old, new: community, users }) => {
    const index = columns.findIndex((it) => it.batch === batch);
    const link = { source: find(index - 1, old), target: find(index, community), users };
    link.source.out.push(link);
    link.target.in.push(link);
    return link;
  });
  return { stacks, links };
}

/** Each is moved towards those that it shares most users with, so that few wide ribbons cross. */
function layOut(stacks) {
  const room = HEIGHT - TOP - BOTTOM;
  const scale = d3.min(stacks, (stack) => (room - GAP * (stack.length - 1)) / d3.sum(stack, (it) => it.size));
  const pile = (stack) => {
    let y = TOP + (room - GAP * (stack.length - 1) - scale * d3.sum(stack, (it) => it.size)) / 2;
    for (const node of stack) y += Object.assign(node, { y, height: node.size * scale }).height + GAP;
  };
  const follow = (stack, side, end) => {
    const pull = (link) => link.users ** 2;
    for (const node of stack) node.wish = d3.sum(node[side], (it) => middle(it[end]) * pull(it)) / d3.sum(node[side], pull) || middle(node);
    pile(stack.sort((a, b) => a.wish - b.wish));
  };
  stacks.forEach(pile);
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    for (const stack of stacks.toReversed()) follow(stack, "out", "target");
    for (const stack of stacks) follow(stack, "in", "source");
  }
  for (const node of stacks.flat()) {
    for (const [side, end, key] of [["out", "target", "from"], ["in", "source", "to"]]) {
      let y = node.y;
      for (const link of d3.sort(node[side], (it) => it[end].y)) y = (link[key] = y) + (link.height = link.users * scale);
    }
  }
}

function ribbon({ source, target, users, from, to, height }, kept) {
  const [left, right] = [source.x + BAR, target.x];
  const bend = (left + right) / 2;
  const d = `M${left},${from}C${bend},${from} ${bend},${to} ${right},${to}v${height}C${bend},${to + height} ${bend},${from + height} ${left},${from + height}Z`;
  const stays = source.community === target.community;
  const what = stays ? `stayed in #${source.community}` : `went from #${source.community} to #${target.community}`;
  const title = `${counted(users, "user")} ${what}, between ${moment(source.column, kept)} and ${moment(target.column, kept)}`;
  // A thread among many would only blur the wide ones.
  const kind = stays ? "stays" : users < 0.15 * Math.min(source.size, target.size) ? "thread" : "moves";
  return paint(shape("path", { d, class: kind }, shape("title", {}, title)), source.community);
}

export class Alluvial {
  #box;
  #flows;
  #drawn;

  constructor(box) {
    this.#box = box;
    onResize(box, () => this.#flows && this.show(this.#flows));
  }

  show(flows) {
    const [box, { columns, kept }] = [this.#box, flows];
    this.#flows = flows;
    const drawn = JSON.stringify([box.clientWidth, columns, kept.dated]);
    if (!box.clientWidth || drawn === this.#drawn) return;
    const names = box.clientWidth < 600 ? NAMES_ON_A_PHONE : NAMES;
    const step = Math.max(NARROWEST_STEP, (box.clientWidth - LEFT - names) / (columns.length - 1));
    const width = Math.floor(LEFT + step * (columns.length - 1) + names);
    const { stacks, links } = connect(flows);
    layOut(stacks);
    stacks.forEach((stack, index) => stack.forEach((node) => (node.x = LEFT + index * step)));
    const paths = links.map((link) => ribbon(link, kept));
    const light = (community) => {
      svg.classList.toggle("pointing", community !== null);
      links.forEach(({ source, target }, index) => paths[index].classList.toggle("lit", [source.community, target.community].includes(community)));
    };
    const bars = stacks.flatMap((stack, index) => stack.map((node) => this.#bar(node, stacks[index - 1], stacks[index + 1], names, light)));
    const svg = shape("svg", { viewBox: `0 0 ${width} ${HEIGHT}`, width, height: HEIGHT }, ...this.#axis(step), shape("g", { class: "ribbons" }, ...paths), ...bars);
    // The latest is in sight, unless the reader has scrolled back.
    const fromEnd = this.#drawn ? box.scrollWidth - box.scrollLeft : 0;
    const focused = box.contains(document.activeElement) && document.activeElement.getAttribute("href");
    box.replaceChildren(svg);
    box.scrollLeft = box.scrollWidth - fromEnd;
    if (focused) svg.querySelector(`a[href="${focused}"]:not([tabindex])`)?.focus({ preventScroll: true });
    this.#drawn = drawn;
  }

  /** It is named where it comes into the picture, unless it is a sliver, and in the last column. The keyboard stops where it leaves. */
  #bar(node, before, after, names, light) {
    const { community, size, x, y, height, column } = node;
    const isIn = (stack) => stack?.some((it) => it.community === community);
    const rest = (side) => size - d3.sum(node[side], (it) => it.users);
    const title = [
      `#${community}, ${moment(column, this.#flows.kept)}: ${counted(size, "user")}`,
      before && rest("in") && `${whole(rest("in"))} were new, or came from smaller communities`,
      after && rest("out") && `${whole(rest("out"))} went on to smaller communities, or were removed`,
    ];
    const label = names === NAMES ? clipped(labelOf(community).traits[0] ?? labelOf(community).label, 16) : "";
    const text = (...parts) => shape("text", { x: x + BAR + 3, y: middle(node) + 4 }, shape("tspan", {}, `#${community}`), ...parts);
    const name = !after ? [text(` (${whole(size)})`, shape("tspan", { class: "members-named", dx: 7 }, label))] : isIn(before) || height < NAMED_HEIGHT ? [] : [text()];
    // The largest of each column gives the scale.
    const isRuler = after && community === column.largest[0].community && height >= RULER_HEIGHT;
    if (isRuler) name.push(shape("text", { x: x + BAR + 3, y: middle(node) + (name.length ? 16 : 4) }, short(size)));
    const bar = shape("rect", { x, y, width: BAR, height: Math.max(height, 2), rx: 1.5 });
    const link = shape("a", { href: linkTo({ community }), ...(isIn(after) && { tabindex: -1 }) }, bar, ...name, shape("title", {}, title.filter(Boolean).join("\n")));
    d3.select(link).on("pointerenter focus", () => light(community)).on("pointerleave blur", () => light(null));
    return paint(link, community);
  }

  /** A day is named once, under the first of its times. */
  #axis(step) {
    const { columns, kept } = this.#flows;
    const parts = columns.map((it) => moment(it, kept).replace(" UTC", "").split(/(?<=\d) /).reverse());
    const every = Math.ceil((parts.every(([first]) => first.length < 6) ? NARROWEST_STEP : DATE_ROOM) / step);
    const shown = d3.range(columns.length).filter((index) => (columns.length - 1 - index) % every === 0);
    const tick = (index, rank) => {
      const [[first, day], x] = [parts[index], LEFT + index * step + BAR / 2];
      const lines = day && day !== parts[shown[rank - 1]]?.[1] ? [first, day] : [first];
      return lines.map((line, row) => shape("text", { x, y: HEIGHT - 18 + 14 * row, "text-anchor": "middle" }, line));
    };
    const stretch = ({ batch }) => kept.stretches.findIndex((it) => batch <= it.last.batch);
    const gap = (index) => shape("rect", { class: "gap", x: LEFT + (index - 1) * step + BAR, width: step - BAR, height: HEIGHT - BOTTOM }, shape("title", {}, "Not recorded"));
    const gaps = d3.range(1, columns.length).filter((index) => stretch(columns[index]) !== stretch(columns[index - 1]));
    return [...gaps.map(gap), shape("g", { class: "axis" }, ...shown.flatMap(tick))];
  }
}
