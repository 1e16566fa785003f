// @ts-check
// The live page. All text goes in through textContent, so a name is never read as markup.
"use strict";

/** @typedef {string | number} Cell */
/** @typedef {Record<string, any>} Json */
/** @typedef {Record<string, number>} Totals A node's counters at one time, from history.json. */
/** @typedef {{age: number, value: number}} Point Its age is in seconds. */

const REFRESH_MS = 1000;
/** The charts show at least the first and at most the second, as far as the node's history goes. */
const SPAN_S = { least: 60, most: 300 };
/** In pixels, around the area of a chart's lines. */
const MARGIN = { left: 40, right: 4, top: 10, bottom: 22 };
const NOTHING = "–";

/** @param {string} id */
function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {Cell} content */
function shown(content) {
  return typeof content === "number" ? content.toLocaleString("en") : content;
}

/** @param {number} part @param {number} whole */
function percent(part, whole) {
  return whole ? `${((100 * part) / whole).toFixed(1)}%` : NOTHING;
}

/** @param {number} bytes */
function mebibytes(bytes) {
  return `${(bytes / 2 ** 20).toLocaleString("en", { maximumFractionDigits: 1 })} MiB`;
}

/** @param {string} tag @param {(Node | string)[]} children */
function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/**
 * Each column is a heading, and the way from an item to its cell.
 * @param {string} id @param {Json[]} items @param {Record<string, (item: any) => Cell>} columns
 */
function table(id, items, columns) {
  /** @param {string} tag @param {Json} item */
  const row = (tag, item) => {
    const cells = Object.entries(columns).map(([heading, cellOf]) => {
      const content = cellOf(item);
      const cell = element(tag, tag === "th" ? heading : shown(content));
      const isNumber = typeof content === "number" || /^([\d.]+%|–)$/.test(content);
      cell.classList.toggle("number", isNumber);
      cell.dataset.heading = heading;
      return cell;
    });
    return element("tr", ...cells);
  };
  if (items.length) {
    byId(id).replaceChildren(row("th", items[0]), ...items.map((item) => row("td", item)));
  } else {
    byId(id).replaceChildren(element("tr", element("td", "None")));
  }
}

/** @param {string} tag @param {Record<string, Cell>} attributes @param {string} text */
function shape(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, String(value)));
  made.textContent = text;
  return made;
}

/**
 * Draws at the chart's real size, so that its text is as large on a phone as elsewhere.
 * @param {string} id @param {Point[][]} series @param {number} span
 * @param {number} leastTop The scale goes at least this high.
 */
function plot(id, series, span, leastTop) {
  const { width, height } = byId(id).getBoundingClientRect();
  const right = width - MARGIN.right;
  const bottom = height - MARGIN.bottom;
  const values = series.flat().map((point) => point.value);
  const peak = Math.max(leastTop, ...values.filter(Number.isFinite));
  const unit = 10 ** Math.floor(Math.log10(peak));
  const top = Math.ceil(peak / unit) * unit;
  /** @param {number} age */
  const x = (age) => right - (age / span) * (right - MARGIN.left);
  /** @param {number} value */
  const y = (value) => bottom - (value / top) * (bottom - MARGIN.top);

  const grid = [0, top / 2, top].flatMap((value) => {
    const label = value.toLocaleString("en", { notation: "compact" });
    return [
      shape("line", { x1: MARGIN.left, x2: right, y1: y(value), y2: y(value) }),
      shape("text", { x: MARGIN.left - 6, y: y(value) + 4, "text-anchor": "end" }, label),
    ];
  });
  const times = [
    shape("text", { x: MARGIN.left, y: height - 4 }, `${span / 60} min ago`),
    shape("text", { x: right, y: height - 4, "text-anchor": "end" }, "now"),
  ];
  // A second in which there was nothing to divide by leaves a gap, and a lone point is a dot.
  const lines = series.map((points, index) => {
    const steps = points.map(({ age, value }, at) => {
      const place = `${x(age).toFixed(1)},${y(value).toFixed(1)}`;
      const step = Number.isFinite(points[at - 1]?.value) ? `L${place}` : `M${place}h0`;
      return Number.isFinite(value) ? step : "";
    });
    return shape("path", { d: steps.join(""), class: index ? "second" : "first" });
  });
  byId(id).setAttribute("viewBox", `0 0 ${width} ${height}`);
  byId(id).replaceChildren(...grid, ...times, ...lines);
}

/** @param {Totals[]} history */
function showPlots(history) {
  const now = history[history.length - 1]?.uptime_s ?? 0;
  const span = Math.min(SPAN_S.most, Math.max(SPAN_S.least, Math.ceil(now / 60) * 60));
  /**
   * For each interval, the growth of one counter divided by that of another.
   * @param {string} dividend @param {string} divisor
   */
  const ratios = (dividend, divisor, scale = 1) => {
    const points = history.slice(1).map((later, at) => {
      /** @param {string} counter */
      const growth = (counter) => Math.max(0, later[counter] - history[at][counter]);
      return { age: now - later.uptime_s, value: (scale * growth(dividend)) / growth(divisor) };
    });
    return points.filter((point) => point.age <= span);
  };
  const traffic = [ratios("in_interests", "uptime_s"), ratios("in_data", "uptime_s")];
  plot("hit-plot", [ratios("hits", "lookups", 100)], span, 100);
  plot("traffic-plot", traffic, span, 10);
  plot("latency-plot", [ratios("latency_sum_us", "latency_count", 1e-3)], span, 1);
  plot("loss-plot", [ratios("lost_frames", "sent_frames", 100)], span, 2);
}

/** @param {string} name @param {Cell} value @param {string} explanation */
function figure(name, value, explanation) {
  const text = element("dd", shown(value), element("small", explanation));
  return element("div", element("dt", name), text);
}

/** @param {Json} status @param {Totals} totals */
function showFigures(status, totals) {
  const { cache } = status;
  const { disk } = cache;
  const lookups = cache.hits + cache.misses;
  const unlooked = Math.max(0, cache.requests - lookups);
  const meanMs = totals.latency_sum_us / totals.latency_count / 1000;
  byId("figures").replaceChildren(
    figure(
      "Hit ratio",
      percent(cache.hits, lookups),
      `${shown(cache.hits)} hits of ${shown(lookups)} lookups`,
    ),
    figure("Requests", cache.requests, `${shown(unlooked)} of them were not looked up here`),
    figure(
      "Latency",
      totals.latency_count ? `${meanMs.toFixed(1)} ms` : NOTHING,
      `the mean of ${shown(totals.latency_count)} forwarded Interests; ` +
        `${shown(status.tables.pit)} are pending`,
    ),
    figure(
      "Link loss",
      percent(totals.lost_frames, totals.sent_frames),
      `${shown(totals.lost_frames)} of ${shown(totals.sent_frames)} frames sent`,
    ),
    figure(
      "In memory",
      cache.entries,
      `of ${shown(cache.capacity)} packets, ${mebibytes(cache.bytes)}`,
    ),
    disk
      ? figure(
          "On disk",
          disk.entries,
          `packets, ${mebibytes(disk.bytes)} of ${mebibytes(disk.max_bytes)}; ` +
            `${shown(disk.hits)} hits`,
        )
      : figure("On disk", NOTHING, "there is no disk store"),
  );
}

/** @param {Json} status */
function knownNodes(status) {
  /** @type {Record<string, Json[]>} */
  const { members, faces, filters } = status;
  return [
    ...members.map(({ name, is_reachable }) => ({
      name,
      role: is_reachable ? "cluster member" : "cluster member, unreachable",
    })),
    ...faces
      .filter((face) => face.neighbour)
      .map((face) => ({ name: face.neighbour, role: `neighbour on face ${face.id}` })),
    ...filters.map(({ origin, distance, fill }) => ({
      name: origin,
      role: `filter from ${distance} away, ${percent(fill, 1)} full`,
    })),
  ];
}

/** @param {Json} status @param {Json[]} routes */
function showTables(status, routes) {
  table("strategies", status.strategies, {
    Strategy: (strategy) => strategy.name,
    Hits: (strategy) => strategy.hits,
    Misses: (strategy) => strategy.misses,
    Admitted: (strategy) => strategy.admitted,
    Refused: (strategy) => strategy.refused,
    Evictions: (strategy) => strategy.evictions,
    Steered: (strategy) => strategy.steered,
    "Fell back": (strategy) => strategy.fell_back,
    "Control bytes": (strategy) => strategy.control_bytes,
  });
  table("faces", status.faces, {
    Face: (face) => String(face.id),
    Remote: (face) => face.remote,
    Neighbour: (face) => face.neighbour || "",
    Strategy: (face) => face.strategy,
    "Interests in": (face) => face.traffic.in_interests,
    "Interests out": (face) => face.traffic.out_interests,
    "Data in": (face) => face.traffic.in_data,
    "Data out": (face) => face.traffic.out_data,
    Hits: (face) => face.cache.hits,
    Loss: (face) => percent(face.loss.lost_frames, face.loss.sent_frames),
  });
  table("popular", status.popular, {
    Name: (entry) => entry.name,
    Popularity: (entry) => Math.round(entry.popularity),
  });
  table("routes", routes, {
    Prefix: (route) => route.prefix,
    Face: (route) => String(route.face),
    Origin: (route) => route.origin,
    Cost: (route) => route.cost,
  });
  table("nodes", knownNodes(status), {
    Node: (node) => node.name,
    "Known as": (node) => node.role,
  });
  table("drops", Object.entries(status.drops), {
    Reason: ([reason]) => reason,
    Packets: ([, packets]) => packets,
  });
}

/** @param {Json} status @param {Json[]} routes @param {Totals[]} history */
function show(status, routes, history) {
  const { strategy, replacement } = status.cache;
  const uptime = `up ${shown(Math.floor(status.uptime_s))} s`;
  document.title = `${status.name} · Larder`;
  byId("name").textContent = status.name;
  const about = [`Larder ${status.version}`, `${strategy} with ${replacement}`, uptime];
  byId("about").textContent = about.join(" · ");
  showFigures(status, history[history.length - 1]);
  showTables(status, routes);
  showPlots(history);
}

/** @param {string} path */
async function read(path) {
  return (await fetch(path)).json();
}

async function refresh() {
  try {
    const paths = ["status.json", "routes.json", "history.json"];
    const [status, routes, history] = await Promise.all(paths.map(read));
    show(status, routes, history);
    byId("trouble").textContent = "";
  } catch {
    byId("trouble").textContent = "The node does not answer.";
  }
  setTimeout(refresh, REFRESH_MS);
}

refresh();
