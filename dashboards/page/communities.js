// The largest communities as a treemap, the sizes of all, and the feed of merges and splits.

import { byId, communityLink, counted, element, linkTo, paint, setText, whole } from "./dom.js";

const PARTS_SHOWN = 2;

/**
 * Rectangles with the given areas, largest first, that fill a box and stay close to square.
 * After Bruls, Huizing and van Wijk: a strip takes tiles while its worst shape improves.
 */
function treemap(sizes, width, height) {
  const scale = (width * height) / sizes.reduce((sum, size) => sum + size, 0);
  const areas = sizes.map((size) => size * scale);
  const tiles = [];
  let [left, top] = [0, 0];
  while (areas.length) {
    const upright = width - left >= height - top;
    const length = upright ? height - top : width - left;
    const depth = (strip) => strip.reduce((sum, area) => sum + area, 0) / length;
    const worst = (strip) => Math.max(strip[0] / depth(strip) ** 2, depth(strip) ** 2 / strip.at(-1));
    const strip = [areas.shift()];
    while (areas.length && worst([...strip, areas[0]]) <= worst(strip)) strip.push(areas.shift());
    const across = depth(strip);
    let along = 0;
    for (const area of strip) {
      const side = area / across;
      tiles.push(upright ? [left, top + along, across, side] : [left + along, top, side, across]);
      along += side;
    }
    if (upright) left += across;
    else top += across;
  }
  return tiles;
}

/** A tile lives as long as its community is listed, so that it glides and keeps the focus. */
const tiles = new Map();

function tileOf(community) {
  if (!tiles.has(community)) {
    const label = [element("b"), element("span", {}, `#${community}`)];
    const tile = paint(element("a", { class: "tile", href: linkTo({ community }) }, ...label), community);
    tiles.set(community, byId("largest").appendChild(tile));
  }
  return tiles.get(community);
}

export function showLargest(communities, users) {
  const { clientWidth: width, clientHeight: height } = byId("largest");
  const sizes = communities.map(({ size }) => size);
  for (const [listed, tile] of tiles) {
    if (!communities.some(({ community }) => community === listed) && tiles.delete(listed)) tile.remove();
  }
  treemap(sizes, width, height).forEach(([x, y, w, h], index) => {
    const { community, size } = communities[index];
    const tile = tileOf(community);
    const percent = (part, all) => `${(100 * part) / all}%`;
    Object.assign(tile.style, {
      left: percent(x, width),
      top: percent(y, height),
      width: percent(w, width),
      height: percent(h, height),
    });
    tile.title = tile.ariaLabel = `Community ${community}: ${counted(size, "user")}`;
    setText(tile.firstChild, whole(size));
  });
  const share = (100 * sizes.reduce((sum, size) => sum + size, 0)) / users;
  const summary = `Area is users. These hold ${whole(Math.min(share, 100))}% of them.`;
  setText(byId("largest-note"), users ? summary : "No communities yet.");
}

export function showSizes(buckets) {
  const most = Math.max(1, ...buckets.map(({ value }) => value));
  const rows = buckets.map(({ label, value }) => {
    const bar = element("div", { class: "bar" });
    bar.style.width = `${(100 * Math.log1p(value)) / Math.log1p(most)}%`;
    const range = label.replace(/\d+/g, (digits) => whole(Number(digits))).replace("-", "–");
    const cells = [element("th", { scope: "row" }, range), element("td", {}, bar), element("td", {}, whole(value))];
    return element("tr", {}, ...cells);
  });
  byId("sizes").tBodies[0].replaceChildren(...rows);
}

function feedEntry({ type, batch, community, size, parts, part_count: partCount }) {
  const sized = (id, users) => element("span", { class: "sized" }, communityLink(id), ` ${whole(users)}`);
  const pieces = parts.slice(0, PARTS_SHOWN).flatMap((part) => [" + ", sized(part.community, part.size)]);
  if (partCount > PARTS_SHOWN) pieces.push(" + ", `${whole(partCount - PARTS_SHOWN)} more`);
  const outcome = type === "merge" ? `into #${community}, now ${whole(size)}` : `of #${community}, was ${whole(size)}`;
  return element(
    "li",
    { "data-type": type },
    element("b", {}, type === "merge" ? "Merge" : "Split"),
    element("span", {}, outcome),
    element("small", {}, `batch ${whole(batch)}`),
    element("p", {}, ...pieces.slice(1)),
  );
}

export function showFeed(events) {
  const feed = byId("feed");
  if (feed.querySelector("a:hover, a:focus")) return; // Hold still under a pointer or the keyboard.
  const nothing = element("li", { class: "note" }, "No merges or splits yet.");
  feed.replaceChildren(...(events.length ? events.map(feedEntry) : [nothing]));
}
