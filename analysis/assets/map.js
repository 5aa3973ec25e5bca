// The map of a solution, and the share of the weight within a distance that the reader types.
// Text from the data is only ever set as textContent.
"use strict";
(() => {
  const data = JSON.parse(document.getElementById("solution").textContent);
  const decoded = (Type, text) => {
    const raw = atob(text), bytes = new Uint8Array(raw.length);
    for (let at = 0; at < raw.length; at++) bytes[at] = raw.charCodeAt(at);
    return new Type(bytes.buffer);
  };
  const distances = decoded(Float64Array, data.distances);
  const weights = decoded(Float64Array, data.weights);
  const shown = (value) => value.toLocaleString("en", { maximumSignificantDigits: 6 });

  const asked = document.getElementById("distance");
  asked.addEventListener("input", () => {
    let within = 0, all = 0;
    for (let client = 0; client < weights.length; client++) {
      const weight = data.weighted ? weights[client] : 1;
      all += weight;
      if (distances[client] <= asked.valueAsNumber) within += weight;
    }
    const share = `${((100 * within) / all).toFixed(1)}%`;
    document.getElementById("share").textContent = asked.value ? share : "";
  });
  if (!data.map) return;

  const { geographic, sites, others, palette, ids, cover } = data.map;
  const places = decoded(Float32Array, data.map.places), labels = decoded(Int32Array, data.map.labels);
  const map = L.map("map", {
    crs: geographic ? L.CRS.EPSG3857 : L.CRS.Simple,
    preferCanvas: true, maxZoom: 19, zoomSnap: 0.5, fadeAnimation: false,
  });
  map.attributionControl.setPrefix("Leaflet");
  const [west, south, east, north] = data.map.bounds;
  map.fitBounds([[south, west], [north, east]], { padding: [28, 28], maxZoom: geographic ? 15 : 3 });
  const firstZoom = map.getZoom();
  window.solutionMap = map;

  // Pixels at zoom 0. A client with no place has NaN, which every comparison passes by.
  const xs = new Float64Array(labels.length).fill(NaN), ys = xs.slice();
  const placeOf = (client) => [places[2 * client + 1], places[2 * client]];
  for (let client = 0; client < labels.length; client++) {
    if (isNaN(places[2 * client])) continue;
    const point = map.project(placeOf(client), 0);
    [xs[client], ys[client]] = [point.x, point.y];
  }

  const pixel = (hex, alpha) =>
    new Uint32Array(Uint8Array.of(...[1, 3, 5].map((at) => parseInt(hex.substr(at, 2), 16)), alpha).buffer)[0];
  const strong = sites.map((site) => pixel(palette[site.colour], 255));
  const pale = sites.map((site) => pixel(palette[site.colour], 90));
  const black = pixel("#000000", 255);
  const firstRadius = Math.min(4, Math.max(0.5, 130 / Math.sqrt(labels.length)));

  // One element for each client would not do for many, so tiles are painted pixel by pixel.
  const Clients = L.GridLayer.extend({
    createTile({ x, y, z }) {
      const density = Math.min(2, Math.ceil(window.devicePixelRatio || 1)), size = 256 * density;
      const tile = Object.assign(document.createElement("canvas"), { width: size, height: size });
      const image = new ImageData(size, size), pixels = new Uint32Array(image.data.buffer);
      const scale = 2 ** z * density, left = x * size, top = y * size;
      const radius = density * Math.min(4.5, firstRadius * 1.35 ** Math.max(0, z - firstZoom));
      const reach = Math.floor(radius);
      for (let client = 0; client < xs.length; client++) {
        const u = Math.floor(xs[client] * scale - left), v = Math.floor(ys[client] * scale - top);
        if (!(u >= -reach && u < size + reach && v >= -reach && v < size + reach)) continue;
        const site = labels[client], isOut = site < 0;
        const colour = isOut ? black : (distances[client] > (cover ?? Infinity) ? pale : strong)[site];
        for (let dv = Math.max(-reach, -v); dv <= Math.min(reach, size - 1 - v); dv++) {
          for (let du = Math.max(-reach, -u); du <= Math.min(reach, size - 1 - u); du++) {
            const crossed = Math.abs(Math.abs(du) - Math.abs(dv)) < density;
            if (isOut ? crossed : du * du + dv * dv <= radius * radius + 1)
              pixels[(v + dv) * size + u + du] = colour;
          }
        }
      }
      tile.getContext("2d").putImageData(image, 0, 0);
      return tile;
    },
  });
  new Clients({ zIndex: 2, maxZoom: 19, className: "clients" }).addTo(map);

  const still = { interactive: false };
  if (data.map.rays) {
    labels.forEach((label, client) => {
      const site = sites[label];
      if (site?.place && !isNaN(xs[client]))
        L.polyline([placeOf(client), site.place], { ...still, color: palette[site.colour], weight: 1, opacity: 0.3 }).addTo(map);
    });
  }
  const marks = [...others, ...sites.filter((site) => site.place).sort((a, b) => b.radius - a.radius)];
  for (const mark of marks) {
    const look = "colour" in mark
      ? { color: "#000", weight: Math.min(1.5, mark.radius / 4), fillColor: palette[mark.colour], fillOpacity: 0.85 }
      : { color: "#555", weight: 1.5, fillColor: "#fff", fillOpacity: 1 };
    L.circleMarker(mark.place, { ...still, ...look, radius: mark.radius }).addTo(map);
    mark.point = map.project(mark.place, 0);
  }

  function under(latlng) {
    const { x, y } = map.project(latlng, 0), scale = 2 ** map.getZoom();
    const mark = marks.findLast((each) => Math.hypot(each.point.x - x, each.point.y - y) * scale <= each.radius + 1);
    if (mark) return [mark.place, mark.lines];
    let nearest = -1, least = (9 / scale) ** 2;
    for (let client = 0; client < xs.length; client++) {
      const square = (xs[client] - x) ** 2 + (ys[client] - y) ** 2;
      if (square < least) [nearest, least] = [client, square];
    }
    if (nearest < 0) return null;
    const site = sites[labels[nearest]];
    return [placeOf(nearest), [
      `Client ${ids ? ids[nearest] : nearest}`,
      `Weight ${shown(weights[nearest])}`,
      site ? `${shown(distances[nearest])} from site ${site.id}` : "Left out",
    ]];
  }

  const tip = L.tooltip({ direction: "top", offset: [0, -8] });
  map.on("mousemove click", ({ latlng }) => {
    const found = under(latlng);
    if (!found) return map.closeTooltip(tip);
    const content = document.createElement("div");
    content.append(...found[1].map((text) => Object.assign(document.createElement("div"), { textContent: text })));
    map.openTooltip(tip.setLatLng(found[0]).setContent(content));
  });
  map.on("mouseout", () => map.closeTooltip(tip));

  if (geographic) {
    L.control.scale().addTo(map);
    const base = L.tileLayer(data.map.tiles, { zIndex: 1, maxZoom: 19, opacity: 0.6, attribution: "© OpenStreetMap contributors" });
    const box = document.getElementById("base");
    box.checked = false; // a browser may bring back the last visit's tick
    box.addEventListener("change", () => (box.checked ? base.addTo(map) : base.remove()));
  }
})();
