// @ts-check
// The status page. All text goes in through textContent, so a name is never read as markup.
"use strict";

/** @typedef {string | number} Cell */
/** @typedef {{time: number, hits: number, lookups: number, interests: number, data: number}} Totals */

const SAMPLES = 120;
const PLOT = { left: 52, right: 512, top: 10, bottom: 138 };
/** @type {{ratio: number, interests: number, data: number}[]} */
const samples = [];
/** @type {Totals | undefined} */
let previous;

/** @param {string} id */
function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {string} tag @param {Cell} content @param {boolean} isNumber */
function element(tag, content = "", isNumber = false) {
  const made = document.createElement(tag);
  made.textContent = typeof content === "number" ? content.toLocaleString("en") : content;
  made.classList.toggle("number", isNumber);
  return made;
}

/** @param {string} tag @param {Element[]} children */
function holding(tag, children) {
  const made = element(tag);
  made.append(...children);
  return made;
}

/** @param {string} id @param {string[]} headings @param {Cell[][]} rows */
function table(id, headings, rows) {
  /** @param {string} tag @param {Cell[]} cells */
  const row = (tag, cells) => holding("tr", cells.map((cell, at) => element(tag, cell, rows.length > 0 && typeof rows[0][at] === "number")));
  byId(id).replaceChildren(...(rows.length ? [row("th", headings), ...rows.map((cells) => row("td", cells))] : [row("th", ["None"])]));
}

/** @param {string} tag @param {Record<string, Cell>} attributes @param {string} text */
function shape(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, String(value)));
  made.textContent = text;
  return made;
}

/** @param {string} id @param {number[][]} series @param {number} top */
function plot(id, series, top) {
  /** @param {number} value */
  const y = (value) => PLOT.bottom - (value / top) * (PLOT.bottom - PLOT.top);
  const step = (PLOT.right - PLOT.left) / (SAMPLES - 1);
  const grid = [0, top / 2, top].flatMap((value) => [
    shape("line", { x1: PLOT.left, x2: PLOT.right, y1: y(value), y2: y(value) }),
    shape("text", { x: PLOT.left - 6, y: y(value) + 4, "text-anchor": "end" }, value.toLocaleString("en", { notation: "compact" })),
  ]);
  const lines = series.map((values, index) => {
    const points = values.flatMap((value, at) => (Number.isNaN(value) ? [] : `${PLOT.right - (values.length - 1 - at) * step},${y(value)}`));
    return shape("polyline", { points: points.join(" "), class: index ? "second" : "first" });
  });
  const times = [shape("text", { x: PLOT.left, y: 156 }, "2 minutes ago"), shape("text", { x: PLOT.right, y: 156, "text-anchor": "end" }, "now")];
  byId(id).replaceChildren(...grid, ...times, ...lines);
}

/** @param {Totals} totals */
function showPlots(totals) {
  if (previous && totals.time > previous.time) {
    const seconds = totals.time - previous.time;
    samples.push({
      ratio: (100 * (totals.hits - previous.hits)) / (totals.lookups - previous.lookups),
      interests: (totals.interests - previous.interests) / seconds,
      data: (totals.data - previous.data) / seconds,
    });
    samples.splice(0, samples.length - SAMPLES);
  }
  previous = totals;
  const rates = [samples.map((sample) => sample.interests), samples.map((sample) => sample.data)];
  const peak = Math.max(10, ...rates.flat());
  const unit = 10 ** Math.floor(Math.log10(peak));
  plot("hit-plot", [samples.map((sample) => sample.ratio)], 100);
  plot("traffic-plot", rates, Math.ceil(peak / unit) * unit);
}

/** @param {Record<string, any> & Record<"faces" | "members" | "filters" | "strategies" | "popular", any[]>} status @param {any[]} routes */
function show(status, routes) {
  const { cache, traffic, faces, members, filters } = status;
  const lookups = cache.hits + cache.misses;
  document.title = `${status.name} · Larder`;
  byId("name").textContent = status.name;
  byId("about").textContent = `Larder ${status.version} · ${cache.strategy} with ${cache.replacement} · up ${Math.floor(status.uptime_s)} s`;
  const figures = {
    "Hit ratio": lookups ? `${((100 * cache.hits) / lookups).toFixed(1)}%` : "–",
    Requests: cache.requests,
    Stored: `${cache.entries.toLocaleString("en")} / ${cache.capacity.toLocaleString("en")}`,
    "Stored MiB": (cache.bytes / 2 ** 20).toFixed(1),
    Pending: status.tables.pit,
  };
  byId("figures").replaceChildren(...Object.entries(figures).map(([name, value]) => holding("div", [element("dt", name), element("dd", value)])));
  showPlots({ time: status.uptime_s, hits: cache.hits, lookups, interests: traffic.in_interests, data: traffic.in_data });

  table("strategies", ["Strategy", "Hits", "Misses", "Admitted", "Refused", "Evictions", "Steered", "Fell back", "Control bytes"],
    status.strategies.map((s) => [s.name, s.hits, s.misses, s.admitted, s.refused, s.evictions, s.steered, s.fell_back, s.control_bytes]));
  table("faces", ["Face", "Remote", "Neighbour", "Strategy", "Interests in", "Interests out", "Data in", "Data out", "Hits"],
    faces.map((f) => [String(f.id), f.remote, f.neighbour || "", f.strategy, f.traffic.in_interests, f.traffic.out_interests, f.traffic.in_data, f.traffic.out_data, f.cache.hits]));
  table("popular", ["Name", "Popularity"], status.popular.map((entry) => [entry.name, Math.round(entry.popularity)]));
  table("routes", ["Prefix", "Face", "Origin", "Cost"], routes.map((route) => [route.prefix, String(route.face), route.origin, route.cost]));
  table("nodes", ["Node", "Known as"], [
    ...members.map((member) => [member.name, member.is_reachable ? "cluster member" : "cluster member, unreachable"]),
    ...faces.filter((face) => face.neighbour).map((face) => [face.neighbour, `neighbour on face ${face.id}`]),
    ...filters.map((filter) => [filter.origin, `filter from ${filter.distance} away, ${(100 * filter.fill).toFixed(1)}% full`]),
  ]);
  table("drops", ["Reason", "Packets"], Object.entries(status.drops));
}

async function refresh() {
  try {
    const [status, routes] = await Promise.all(["status.json", "routes.json"].map(async (path) => (await fetch(path)).json()));
    show(status, routes);
    byId("trouble").textContent = "";
  } catch {
    byId("trouble").textContent = "The node does not answer.";
  }
  setTimeout(refresh, 1000);
}

refresh();
