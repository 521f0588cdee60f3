// Draws communities as circles, joined by the follows between them. Small ones show their members,
// and those that are divided their parts.

import { labelOf } from "../data/names.js";
import { amount, clipped, counted, paint, short, whole } from "../dom.js";
import { arrow, drawLinks, frame, layOut, linksOf, onResize, settle } from "./geometry.js";

/** The share of the box that the circles cover. */
const COVER = 0.3;
/** Each community keeps this many of its heaviest links, or the map would be all lines. */
const LINKS_EACH = 3;
const SMALLEST_OPEN = 20;
const LARGEST_ALONE = 14;
const CAPTION = 14;
const MOST_SPREAD = 1.35;
/** A circle of this radius holds its label. A smaller one has it below. */
const ROOMY = 34;
const NARROW = 500;
const CHARACTER_WIDTH = 6.4;
const LINE = 13;

const strength = (way) => way.weight ?? way.follows;

const isOpen = (node) => node.opened && node.r >= Math.max(SMALLEST_OPEN, 6 * Math.sqrt(node.opened.members.length));
const holdsName = (node) => !isOpen(node) && node.r >= ROOMY;

/** The first name of its label on up to two lines, and the others on one each if the circle is large. */
function linesOf(node) {
  const [[first = "", ...others], isFirst] = [labelOf(node.community).names, holdsName(node)];
  const room = Math.max(14, Math.floor((2 * node.r + 8) / CHARACTER_WIDTH));
  const cut = first.length > room ? first.lastIndexOf(" ", room) : -1;
  const lines = (cut > 0 ? [first.slice(0, cut), first.slice(cut + 1)] : [first]).map((text) => ({ text, isFirst }));
  const more = others.slice(0, isFirst ? Math.max(0, Math.floor(node.r / 18) - lines.length) : 0);
  return [...lines, ...more.map((text) => ({ text }))].map((line) => ({ ...line, text: clipped(line.text, room) }));
}

/** One link for each two communities, from the one that follows more. */
function mainLinks(links, nodes) {
  const pairs = d3.groups(links, ({ source, target }) => `${Math.min(source, target)} ${Math.max(source, target)}`);
  const merged = pairs.map(([key, ways]) => {
    const { source, target } = d3.greatest(ways, strength);
    return { key, ways, source: nodes.get(source), target: nodes.get(target), strength: d3.sum(ways, strength) };
  });
  const counts = new Map();
  const count = (node) => counts.set(node, (counts.get(node) ?? 0) + 1).get(node);
  const live = d3.sort(merged.filter((link) => link.source && link.target), (link) => -link.strength);
  return live.filter(({ source, target }) => Math.min(count(source), count(target)) <= LINKS_EACH);
}

/** The members of a small community, laid out inside the unit circle. */
function inside(drawing) {
  const nodes = new Map(drawing.users.map((user, index) => [user, { index }]));
  const [members, links] = [[...nodes.values()], linksOf(drawing, nodes)];
  layOut(members, links);
  const circle = d3.packEnclose(members.map(({ x, y }) => ({ x, y, r: 0.01 })));
  for (const member of members) Object.assign(member, { u: (member.x - circle.x) / circle.r, v: (member.y - circle.y) / circle.r });
  return { members, links };
}

/** The largest parts of a community, packed into the unit circle. */
function packed(parts) {
  const root = d3.hierarchy({ children: parts }, (it) => (it.community ? null : it.children)).sum((it) => it.size ?? 0);
  return d3.pack().size([2, 2]).padding(0.03)(root).children.map(({ x, y, r }) => ({ u: x - 1, v: y - 1, r }));
}

export class CommunityMap {
  #nodes = new Map();
  #links = [];
  #shown = "";
  #laidOutFor = "";

  constructor(box) {
    this.box = box;
    this.svg = d3.select(box).append("svg").attr("role", "group").attr("aria-label", "A map of the communities in the list");
    [this.lines, this.circles, this.names] = ["ties", "circles", "names"].map((name) => this.svg.append("g").attr("class", name));
    onResize(box, () => this.#draw());
  }

  /** Each community has an `href`, and may have `parts`. `drawings` has the members of small ones, by id. Says whether links were left out. */
  show(communities, links, drawings) {
    const shown = JSON.stringify([communities, links, communities.map((it) => labelOf(it.community))]);
    if (shown !== this.#shown) {
      this.#shown = shown;
      const node = (it) => {
        const { x, y, opened } = this.#nodes.get(it.community) ?? {};
        const drawing = drawings.get(it.community);
        return { ...it, x, y, packed: it.parts?.length ? packed(it.parts) : [], opened: drawing && (opened?.drawing === drawing ? opened : { drawing, ...inside(drawing) }) };
      };
      this.#nodes = new Map(communities.map((it) => [it.community, node(it)]));
      this.#links = mainLinks(links, this.#nodes);
      this.#draw();
    }
    return d3.sum(this.#links, (link) => link.ways.length) < links.length;
  }

  #draw() {
    const { clientWidth: width, clientHeight: height } = this.box;
    const nodes = [...this.#nodes.values()];
    if (!width) return;
    frame(this.svg, this.box);
    this.#size(nodes, width, height);
    this.#place(nodes, width, height);
    this.#drawLinks();
    this.#drawCircles(nodes);
  }

  /** Area is users, but none is too small to hit or too large to fit. */
  #size(nodes, width, height) {
    const side = Math.min(width, height);
    const scale = Math.sqrt((COVER * width * height) / Math.PI / d3.sum(nodes, (node) => node.size));
    const fitting = Math.min(scale, (side * (nodes.length > 1 ? 0.26 : 0.4)) / Math.sqrt(d3.max(nodes, (node) => node.size)));
    for (const node of nodes) {
      const least = Math.min(side / 36, 8 + 2.5 * Math.log2(node.size)) + (node.size > 2 ? 3 : 0);
      node.r = Math.min(Math.max(fitting * Math.sqrt(node.size), least), node.size === 1 ? LARGEST_ALONE : side);
    }
  }

  #place(nodes, width, height) {
    const known = this.#laidOutFor === `${width} ${height}` ? nodes.filter((node) => node.x !== undefined) : [];
    const isFresh = known.length < nodes.length / 2;
    this.#laidOutFor = `${width} ${height}`;
    d3.sort(nodes, (node) => -node.size).forEach((node, rank) => {
      const [far, angle] = [0.45 * Math.sqrt(rank / nodes.length), rank * 2.39996];
      if (isFresh || node.x === undefined) Object.assign(node, { x: width * far * Math.cos(angle), y: height * far * Math.sin(angle) });
    });
    const gap = Math.min(26, Math.sqrt((width * height) / nodes.length) / 7);
    const heaviest = d3.max(this.#links, (link) => link.strength);
    const side = (node) => width / 2 - Math.max(node.r + 8, 34);
    const top = (node) => height / 2 - node.r - CAPTION;
    const walls = () => {
      const within = (place, limit) => Math.max(-limit, Math.min(limit, place));
      for (const node of nodes) {
        node.vx = within(node.x + node.vx, side(node)) - node.x;
        node.vy = within(node.y + node.vy, top(node)) - node.y;
      }
    };
    const simulation = d3
      .forceSimulation(nodes)
      .force("link", d3.forceLink(this.#links).distance(({ source, target }) => source.r + target.r + 3.5 * gap).strength((link) => 0.03 + 0.12 * Math.sqrt(link.strength / heaviest || 0)))
      .force("charge", d3.forceManyBody().strength(-9 * gap))
      .force("x", d3.forceX().strength((0.045 * height) / width))
      .force("y", d3.forceY().strength((0.06 * width) / height))
      .force("centre", d3.forceCenter().strength(0.1))
      .force("collide", d3.forceCollide((node) => node.r + gap * 0.9).iterations(3))
      .force("walls", walls);
    settle(simulation.alpha(isFresh ? 1 : 0.08), isFresh ? 300 : 100);
    // What room is left goes between the circles.
    const spread = (axis, limit) => Math.min(MOST_SPREAD, d3.min(nodes, (node) => limit(node) / Math.abs(node[axis])));
    const [across, down] = [spread("x", side), spread("y", top)];
    for (const node of nodes) Object.assign(node, { px: width / 2 + node.x * across, py: height / 2 - CAPTION / 3 + node.y * down });
  }

  #drawLinks() {
    const widest = d3.max(this.#links, (link) => Math.max(link.strength, link.ways[0].weight == null ? 60 : 0));
    const width = d3.scaleSqrt([0, widest || 1], [0.5, this.#links.length > 40 ? 5.5 : 9]);
    const weighing = (way) => (way.weight == null ? "" : `, of weight ${amount(way.weight)}`);
    const sentence = (way) => `#${way.source} → #${way.target}: ${way.estimated ? "about " : ""}${counted(way.follows, "follow")}${weighing(way)}`;
    const path = (link) => arrow(link, link.ways.length === 1 ? 6 + 1.6 * width(link.strength) : 0);
    const links = this.lines
      .selectAll("g")
      .data(this.#links, (link) => link.key)
      .join((enter) => {
        const group = enter.append("g");
        for (const part of ["line", "heads"]) group.append("path").attr("class", part);
        group.append("title");
        return group;
      });
    for (const part of ["line", "heads"]) links.select(`.${part}`).attr("d", (link) => path(link)[part]);
    links.attr("stroke-width", (link) => width(link.strength));
    links.select("title").text((link) => link.ways.map(sentence).join("\n"));
  }

  #drawCircles(nodes) {
    const circles = this.circles
      .selectAll("a")
      .data(nodes, (node) => node.community)
      .join((enter) => {
        // The list holds the same links, so the keyboard passes over the map.
        const link = enter.append("a").attr("tabindex", -1);
        link.each((node, index, all) => paint(all[index], node.community));
        for (const [tag, name] of [["title"], ["circle", "disc"], ["g", "parts"], ["g", "links"], ["g", "members"], ["text", "size"]]) {
          link.append(tag).attr("class", name ?? null);
        }
        return link;
      })
      .attr("href", (node) => node.href)
      .style("transform", (node) => `translate(${node.px}px, ${node.py}px)`)
      .on("pointerenter", (_, node) => this.light(node.community))
      .on("pointerleave", () => this.light(null));
    circles.select("title").text((node) => `#${node.community}, ${counted(node.size, "user")}: ${labelOf(node.community).label}`);
    circles.select(".disc").attr("r", (node) => node.r);
    circles
      .select(".size")
      .attr("y", (node) => (holdsName(node) ? -(LINE * linesOf(node).length) / 2 : 0))
      .attr("font-size", (node) => Math.max(10.5, Math.min(20, node.r / 3.2)))
      .text((node) => (isOpen(node) || node.size === 1 ? "" : (node.r >= 27 ? whole : short)(node.size)));
    circles
      .select(".parts")
      .selectAll("circle")
      .data((node) => node.packed.map(({ u, v, r }) => [u, v, r].map((it) => it * (node.r - 1))))
      .join("circle")
      .attr("cx", ([x]) => x)
      .attr("cy", ([, y]) => y)
      .attr("r", ([, , r]) => r);
    circles.each((node, index, all) => drawMembers(d3.select(all[index]), node.r, isOpen(node) ? node.opened : null));
    this.#drawNames(nodes);
  }

  /** The largest first: inside its circle, or else wherever there is room around it. */
  #drawNames(nodes) {
    const [placed, { clientWidth: width, clientHeight: height }] = [[], this.box];
    const isFree = ({ half, x, y }) => y > 6 && y < height - 6 && placed.every((it) => Math.abs(it.x - x) > it.half + half || Math.abs(it.y - y) >= LINE - 1);
    const isClear = ({ half, x, y }) => nodes.every((it) => Math.hypot(Math.max(0, Math.abs(it.px - x) - half), it.py - y) > it.r + 2);
    for (const node of d3.sort(nodes, (it) => -it.r)) {
      const [lines, isInside] = [linesOf(node), holdsName(node)];
      const from = (top) =>
        lines.map((line, index) => {
          const half = (CHARACTER_WIDTH * [...line.text].length) / 2;
          return { ...line, half, x: Math.max(half, Math.min(width - half, node.px)), y: node.py + top + LINE * index };
        });
      const tops = isInside ? [LINE * (1.3 - lines.length / 2)] : [node.r + 8, LINE - node.r - 8 - LINE * lines.length];
      const places = tops.map(from).filter((all) => all.every(isFree));
      // On a crowded map, a name that lies on another circle would pass for that one's.
      const mayOverlap = isInside || width >= NARROW;
      placed.push(...(places.find((all) => all.every(isClear)) ?? (mayOverlap ? places[0] : null) ?? []));
    }
    const names = this.names.selectAll("text").data(placed).join("text");
    names.attr("x", (it) => it.x).attr("y", (it) => it.y).classed("first", (it) => it.isFirst).text((it) => it.text);
  }

  /** Brings out one community's links, or with null nobody's. */
  light(community) {
    const touches = ({ source, target }) => source.community === community || target.community === community;
    this.lines.selectAll("g").classed("lit", touches);
    this.circles.selectAll("a").classed("lit", (node) => node.community === community);
  }
}

function drawMembers(group, radius, opened) {
  const { members = [], links = [] } = opened ?? {};
  const r = Math.min(5, radius / (3.2 * Math.sqrt(members.length) + 4));
  const reach = radius * (members.length > 8 ? 0.82 : 0.68);
  for (const member of members) Object.assign(member, { r, px: member.u * reach, py: member.v * reach });
  drawLinks(group.select(".links"), links, links.length < 25 ? 1.6 * r : 0);
  group.select(".links").style("opacity", Math.min(0.55, 5 / Math.sqrt(links.length + 1)));
  const dots = group.select(".members").selectAll("circle").data(members).join("circle");
  dots.attr("cx", (member) => member.px).attr("cy", (member) => member.py).attr("r", r);
}
