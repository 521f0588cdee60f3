// Draws users and the follows among them, with d3's force layout and zoom.

import { nameOf } from "../data/names.js";
import { clipped, linkTo, paint } from "../dom.js";
import { drawLinks, frame, layOut, linksOf, onResize } from "./geometry.js";

const LABEL_CHARACTERS = 24;
const CHARACTER_WIDTH = 6.6;
const LABELS = 32;
/** With more links than this, arrowheads show only on those of the user under the pointer. */
const ARROWS = 260;
const MOST_STRETCH = 1.7;

export class Network {
  #nodes = new Map();
  #links = [];
  #shown = "";
  #zoomed = d3.zoomIdentity;

  constructor(box) {
    this.box = box;
    this.svg = d3.select(box).append("svg").attr("role", "group");
    [this.lines, this.lit, this.dots, this.labels] = ["links", "links lit", "dots", "labels"].map((name) =>
      this.svg.append("g").attr("class", name),
    );
    // The wheel and one finger are left to scroll the page.
    const zoom = d3
      .zoom()
      .scaleExtent([1, 12])
      .filter((event) => (event.type === "wheel" ? event.ctrlKey : this.#zoomed.k > 1 || event.touches?.length > 1))
      .on("zoom", ({ transform }) => {
        this.#zoomed = transform;
        this.#draw();
      });
    const fitZoom = () => zoom.translateExtent([[0, 0], [box.clientWidth, box.clientHeight]]);
    this.svg.call(zoom);
    const buttons = d3.select(box).append("div").attr("class", "zoom");
    for (const [sign, name, factor] of [["+", "Zoom in", 1.6], ["−", "Zoom out", 1 / 1.6]]) {
      buttons.append("button").attr("aria-label", name).text(sign).on("click", () => this.svg.call(zoom.scaleBy, factor));
    }
    onResize(box, () => fitZoom() && this.#draw());
  }

  /** `users` are `{ user, community, degree, isCentre }`, the most important first. */
  show(users, { edges, weights }, description) {
    const shown = JSON.stringify([users, edges, weights, users.map((it) => nameOf(it.user))]);
    if (shown === this.#shown) return;
    this.#shown = shown;
    const place = ({ x, y } = {}) => ({ x, y });
    this.#nodes = new Map(users.map((it, index) => [it.user, { ...it, index, ...place(this.#nodes.get(it.user)) }]));
    for (const node of this.#nodes.values()) if (node.isCentre) Object.assign(node, { fx: 0, fy: 0 });
    this.#links = linksOf({ edges, weights }, this.#nodes);
    layOut([...this.#nodes.values()], this.#links);
    this.svg.attr("aria-label", description);
    this.#draw();
  }

  #draw() {
    const nodes = [...this.#nodes.values()];
    if (!nodes.length) return;
    frame(this.svg, this.box);
    this.#fit(nodes);
    const isSparse = this.#links.length <= ARROWS * this.#zoomed.k;
    drawLinks(this.lines, this.#links, isSparse ? (nodes.length > 20 ? 6.5 : 10) : 0);
    this.lines.style("opacity", Math.min(0.75, 6.5 / Math.sqrt(this.#links.length + 1)));
    const dots = this.dots
      .selectAll("a")
      .data(nodes, (node) => node.user)
      .join((enter) => {
        // The lists beside a drawing hold the same links, so the keyboard passes over it.
        const link = enter.append("a").attr("href", ({ user }) => linkTo({ user })).attr("tabindex", -1);
        link.append("circle").append("title");
        return link;
      })
      .classed("centre", (node) => node.isCentre)
      .each((node, index, all) => paint(all[index], node.community))
      .on("pointerenter", (_, node) => this.#light(node))
      .on("pointerleave", () => this.#light(null));
    dots.select("title").text((node) => nameOf(node.user));
    dots.select("circle").attr("cx", (node) => node.px).attr("cy", (node) => node.py).attr("r", (node) => node.r);
    this.#light(null);
  }

  #fit(nodes) {
    const { clientWidth: width, clientHeight: height } = this.box;
    const [[left, right], [top, bottom]] = ["x", "y"].map((axis) => d3.extent(nodes, (node) => node[axis]));
    const inner = width - Math.min(110, width / 6);
    const room = Math.min(4, inner / (right - left || 1), (height - 80) / (bottom - top || 1));
    const stretch = (space, span) => Math.min(space / (span || 1), room * (nodes.length > 12 ? MOST_STRETCH : 1));
    const [across, down] = [stretch(inner, right - left), stretch(height - 80, bottom - top)];
    const usual = Math.min(13, Math.sqrt((width * height) / nodes.length) / 9);
    const radius = d3.scaleSqrt([0, d3.mean(nodes, (node) => node.degree) || 1], [usual / 2.5, usual]);
    for (const node of nodes) {
      const point = [width / 2 + (node.x - (left + right) / 2) * across, height / 2 + (node.y - (top + bottom) / 2) * down];
      [node.px, node.py] = this.#zoomed.apply(point);
      node.r = Math.min(radius(node.degree), 15) * this.#zoomed.k ** 0.3 + (node.isCentre ? 3 : 0);
    }
  }

  #linksAt(node) {
    return this.#links.filter(({ source, target }) => source === node || target === node);
  }

  /** Brings out one user's follows, or with null those of the centre. */
  #light(node) {
    const links = this.#linksAt(node);
    const near = new Set([node, ...links.flatMap(({ source, target }) => [source, target])]);
    const centre = [...this.#nodes.values()].find((it) => it.isCentre);
    drawLinks(this.lit, node ? links : this.#linksAt(centre), 8);
    this.svg.classed("pointing", node !== null);
    this.dots.selectAll("a").classed("near", (other) => near.has(other));
    this.#label(node ? [...near] : [...this.#nodes.values()]);
  }

  /** Names users in turn, wherever there is room. */
  #label(nodes) {
    const { clientWidth: width, clientHeight: height } = this.box;
    const most = nodes.length <= Math.min(50, width / 12) ? 50 : LABELS * this.#zoomed.k * Math.min(1, width / 800);
    const placed = [];
    for (const node of nodes) {
      const text = clipped(nameOf(node.user), LABEL_CHARACTERS);
      const half = (CHARACTER_WIDTH * [...text].length) / 2 + 3;
      const x = Math.max(half, Math.min(width - half, node.px));
      const isFree = (y) => placed.every((it) => Math.abs(it.x - x) > it.half + half || Math.abs(it.y - y) > 13);
      const away = node.py < height / 2 ? -1 : 1;
      const isClear = (y) => nodes.every((it) => it === node || Math.abs(it.px - x) > it.r + half || Math.abs(it.py - y) > it.r + 6);
      const free = [away, -away].map((side) => node.py + side * (node.r + 9)).filter(isFree);
      const y = free.find(isClear) ?? free[0];
      const isInView = node.px >= 0 && node.px <= width && node.py >= 0 && node.py <= height;
      if (y !== undefined && isInView && placed.length < most) placed.push({ text, half, x, y, isCentre: node.isCentre });
    }
    const labels = this.labels.selectAll("text").data(placed).join("text");
    labels.attr("x", (it) => it.x).attr("y", (it) => it.y).classed("centre", (it) => it.isCentre).text((it) => it.text);
  }
}
