// What the map and the drawings share: laying users out, fitting them to a box, and arrows.

export const settle = (simulation, ticks = 300) => simulation.stop().tick(ticks);

const WIDTHS = [0.6, 1.4, 2.6, 4.2];

/** One link for each two users that a follow joins. With weights, the heavier is the wider. */
export function linksOf({ edges, weights }, nodes) {
  const links = new Map();
  edges.forEach(([follower, followee], index) => {
    const [source, target, weight] = [nodes.get(follower), nodes.get(followee), weights?.[index] ?? 1];
    const back = links.get(`${target.index} ${source.index}`);
    if (back) Object.assign(back, { mutual: true, weight: back.weight + weight });
    else if (source !== target) links.set(`${source.index} ${target.index}`, { source, target, mutual: false, weight });
  });
  const [all, heaviest] = [[...links.values()], d3.max(links.values(), (link) => link.weight)];
  const width = d3.scaleQuantize([0, 1], WIDTHS);
  for (const link of all) link.width = weights ? width(Math.sqrt(link.weight / heaviest || 0)) : 1;
  return all;
}

/** Gives each node an `x` and a `y`. Those that have them already move only a little. */
export function layOut(nodes, links) {
  const degree = d3.rollup(links.flatMap(({ source, target }) => [source, target]), (ends) => ends.length, (end) => end);
  const isFresh = nodes.filter((node) => node.x === undefined).length > nodes.length / 4;
  if (isFresh) startOnCircle(nodes, links);
  const pull = ({ source, target }) => 1 / Math.sqrt(degree.get(source) * degree.get(target));
  const simulation = d3
    .forceSimulation(nodes)
    .force("link", d3.forceLink(links).distance(30).strength(pull))
    .force("charge", d3.forceManyBody().strength(-140))
    .force("collide", d3.forceCollide(19))
    .force("x", d3.forceX().strength(0.05))
    .force("y", d3.forceY().strength(0.05));
  settle(simulation.alpha(isFresh ? 0.6 : 0.1), isFresh ? 280 : 120);
}

/** In the order of a depth-first walk, so that a ring starts untangled. */
function startOnCircle(nodes, links) {
  const neighbours = new Map(nodes.map((node) => [node, []]));
  for (const { source, target } of links) {
    neighbours.get(source).unshift(target);
    neighbours.get(target).push(source);
  }
  const order = new Set();
  const walk = (node) => order.has(node) || (order.add(node) && neighbours.get(node).forEach(walk));
  nodes.forEach(walk);
  const radius = 22 * Math.sqrt(nodes.length);
  [...order].forEach((node, index) => {
    const angle = (2 * Math.PI * index) / nodes.length - Math.PI / 2;
    Object.assign(node, { x: radius * Math.cos(angle), y: radius * Math.sin(angle) });
  });
}

/** The path of a line between two circles `{ px, py, r }`, and that of its arrowheads. */
export function arrow({ source, target, mutual }, size) {
  const [dx, dy] = [target.px - source.px, target.py - source.py];
  const length = Math.hypot(dx, dy) || 1;
  const at = (along, across = 0) =>
    `${(source.px + (dx * along - dy * across) / length).toFixed(1)},${(source.py + (dy * along + dx * across) / length).toFixed(1)}`;
  const [start, end] = [source.r + 1, length - target.r - 1];
  const head = (tip, back) => `M${at(tip)}L${at(back, size / 2.4)}L${at(back, -size / 2.4)}z`;
  return {
    line: `M${at(start + (mutual ? size : 0))}L${at(end - size)}`,
    heads: size ? head(end, end - size) + (mutual ? head(start, start + size) : "") : "",
  };
}

/** A few paths hold all the links, which is far quicker than an element for each. */
export function drawLinks(group, links, size) {
  const path = (part, some) => some.map((link) => arrow(link, size)[part]).join("");
  const lines = d3.groups(links, (link) => link.width).map(([width, some]) => ({ part: "line", width, d: path("line", some) }));
  group
    .selectAll("path")
    .data([...lines, { part: "heads", d: path("heads", links) }])
    .join("path")
    .attr("class", (it) => it.part)
    .attr("stroke-width", (it) => it.width)
    .attr("d", (it) => it.d);
}

/** Where nothing is drawn again, as on paper, the picture then shrinks to its box and is not cropped. */
export const frame = (svg, box) => svg.attr("viewBox", [0, 0, box.clientWidth, box.clientHeight].join(" "));

/** Calls `draw` with the box's size, whenever it has a new one. */
export function onResize(box, draw) {
  new ResizeObserver(() => box.clientWidth && draw()).observe(box);
}
