"use strict";
// Gives the table and the curve of the place that the reader chooses. See topics/lookup.py.
{
  const element = (name) => document.getElementById(`lookup-${name}`);
  const content = JSON.parse(element("content").textContent);
  const { stations, cases, periods, columns, texts } = content;
  const image = element("map").querySelector("img");

  const decode = (text, Type) => new Type(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  const coordinates = decode(content.coordinates, Float32Array);
  const positions = decode(content.positions, Float32Array);
  const levels = decode(content.levels, Float32Array);
  const statusCodes = decode(content.status, Uint16Array);
  const placeCount = coordinates.length / 2;

  // A click this near to a station, in pixels, means the station. Coordinates must match to 50 m.
  const STATION_PIXELS = 7, STATION_KM = 0.05, EARTH_RADIUS_KM = 6371;
  const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];

  let cursor = [0.5, 0.5];
  let chosen = null;

  // Finding a place

  function nearest(first, stop, distanceTo) {
    let best = { place: null, distance: Infinity };
    for (let place = first; place < stop; place++) {
      const distance = distanceTo(place);
      if (distance < best.distance) best = { place, distance };
    }
    return best;
  }

  // A station within its reach, or else a cell. A map of stations alone gives the nearest of them.
  function choose(distanceTo, stationReach, cellReach) {
    const station = nearest(0, stations.length, distanceTo);
    if (station.distance <= stationReach) return station;
    if (content.cellSize === undefined) return { ...station, isElsewhere: true };
    const cell = nearest(stations.length, placeCount, distanceTo);
    return cell.distance <= cellReach ? cell : { place: null };
  }

  // The picture may not fill its box.
  function pictureBox() {
    const box = image.getBoundingClientRect();
    const scale = Math.min(box.width / image.naturalWidth, box.height / image.naturalHeight);
    const width = scale * image.naturalWidth, height = scale * image.naturalHeight;
    return { left: box.left + (box.width - width) / 2, top: box.top + (box.height - height) / 2, width, height };
  }

  function chooseAtCursor() {
    const { width, height } = pictureBox();
    const pixelsTo = (place) =>
      Math.hypot((positions[2 * place] - cursor[0]) * width, (positions[2 * place + 1] - cursor[1]) * height);
    const cellPixels = Math.max(content.cellInPicture * Math.max(width, height), STATION_PIXELS);
    const { place, isElsewhere } = choose(pixelsTo, STATION_PIXELS, cellPixels);
    show(place, isElsewhere);
  }

  function distanceBetween([a, b], place) {
    const [c, d] = coordinates.subarray(2 * place, 2 * place + 2);
    if (content.isFlat) return Math.hypot(a - c, b - d);
    const radians = Math.PI / 180, haversine = (angle) => Math.sin((angle * radians) / 2) ** 2;
    const chord = haversine(a - c) + Math.cos(a * radians) * Math.cos(c * radians) * haversine(b - d);
    return 2 * EARTH_RADIUS_KM * Math.asin(Math.sqrt(Math.min(chord, 1)));
  }

  // Reads "-25.4, -49.3", "-25,4; -49,3", "-25,4 -49,3" and "25.4°S 49.3°W".
  function readCoordinates(text) {
    const plain = text.replaceAll("−", "-").replace(/\s*°?\s*([NSEWLO])\b/gi, "$1").replaceAll("°", "");
    const parts = plain.split(/\s*;\s*|,?\s+/);
    const matches = (parts.length > 1 ? parts : plain.split(",")).map((part) =>
      /^([-+]?\d+(?:[.,]\d+)?)([NSEWLO]?)$/i.exec(part));
    if (matches.length !== 2 || matches.includes(null)) return null;
    if (/[EWLO]/i.test(matches[0][2]) || /[NS]/i.test(matches[1][2])) matches.reverse();
    const numbers = matches.map(([, digits, side]) => {
      const value = Number(digits.replace(",", "."));
      return /[SWO]/i.test(side) ? -Math.abs(value) : value;
    });
    return content.isFlat || Math.abs(numbers[0]) <= 90 ? numbers : null;
  }

  function chooseByText(text) {
    const named = stations.findIndex((name) => name.trim().toLowerCase() === text.toLowerCase());
    const wanted = named < 0 ? readCoordinates(text) : null;
    if (named < 0 && !wanted) return show(null, false, `${texts.unread} ${content.axes.join(", ")}.`);
    const stationReach = content.kilometres ? STATION_KM / content.kilometres : 0;
    const { place, distance, isElsewhere } = wanted
      ? choose((each) => distanceBetween(wanted, each), stationReach, content.cellSize)
      : { place: named };
    if (place !== null) cursor = [...positions.subarray(2 * place, 2 * place + 2)];
    const km = distance * content.kilometres;
    show(place, isElsewhere, km > STATION_KM ? `${texts.away} ${localise(String(+km.toPrecision(2)))} km.` : "");
    element("mark").hidden ||= place === null;
  }

  // Its numbers

  const localise = (digits) =>
    (document.documentElement.lang === "en" ? digits : digits.replace(".", ",")).replace("-", "−");

  function format(value) {
    if (!Number.isFinite(value)) return Number.isNaN(value) ? "" : value > 0 ? "∞" : "−∞";
    const digits = Number(content.style.slice(1, -1));
    return localise(content.style.endsWith("f") ? value.toFixed(digits) : value.toPrecision(digits));
  }

  // By case and then by period: the estimate with any bounds, and the status.
  function resultsAt(place) {
    return cases.map((_, c) => periods.map((_, p) => {
      const at = (place * cases.length + c) * periods.length + p;
      const values = [...levels.subarray(at * columns.length, (at + 1) * columns.length)];
      return { values, status: content.statusNames[statusCodes[at]] };
    }));
  }

  const coordinatesOf = (place) => [0, 1].map((i) => +coordinates[2 * place + i].toPrecision(7));
  const nameOf = (place) => stations[place] ?? texts.cell;

  function csvOf(place) {
    // A spreadsheet would run a text that begins like a formula.
    const cell = (value) => typeof value === "number"
      ? (Number.isNaN(value) ? "" : String(+value.toPrecision(7)).replace("Infinity", "inf"))
      : `"${value.replace(/^(?=\s*[=+\-@]|[\t\r])/, "'").replaceAll('"', '""')}"`;
    const ifSeveral = (text) => (cases.length > 1 ? [text] : []);
    const rows = resultsAt(place).flatMap((results, c) => results.map(({ values, status }, p) =>
      [nameOf(place), ...coordinatesOf(place), ...ifSeveral(cases[c]), periods[p], ...values, status]));
    const header = [texts.place, ...content.axes, ...ifSeveral(texts.case), texts.period, ...columns, texts.status];
    return "\ufeff" + [header, ...rows].map((row) => row.map(cell).join(",") + "\n").join("");
  }

  // Showing them

  function add(parent, tag, attributes = {}, text = "") {
    const child = document.createElementNS(parent.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
    child.textContent = text;
    return parent.appendChild(child);
  }

  function fillTable(results) {
    const table = element("table");
    table.replaceChildren();
    add(table, "caption", {}, content.caption);
    const head = add(add(table, "thead"), "tr"), body = add(table, "tbody");
    if (cases.length > 1) add(head, "th", {}, texts.case);
    for (const name of content.periodNames) add(head, "th", { class: "number" }, name);
    add(head, "th", {}, texts.status);
    results.forEach((row, c) => {
      const line = add(body, "tr");
      if (cases.length > 1) add(line, "th", { scope: "row" }, cases[c]);
      for (const { values } of row) {
        const [estimate, lower, upper] = values.map(format);
        add(line, "td", { class: "number" }, lower || upper ? `${estimate} (${lower} – ${upper})` : estimate);
      }
      const statuses = [...new Set(row.map(({ status }) => status))];
      const where = (status) => content.periodNames.filter((_, p) => row[p].status === status).join(", ");
      const told = statuses.length > 1 ? statuses.map((s) => `${where(s)}: ${s}`).join("; ") : statuses[0];
      add(line, "td", {}, told.replaceAll("_", " "));
    });
  }

  function drawCurves(results) {
    const chart = element("curve"), [left, right, top, bottom] = [60, cases.length > 1 ? 450 : 540, 20, 215];
    const hasBands = columns.length > 1 && cases.length <= 3;
    const shown = results.flat().flatMap(({ values }) => (hasBands ? values : values[0])).filter(Number.isFinite);
    chart.replaceChildren();
    if (!shown.length) return;
    const [least, most] = [Math.min(...shown), Math.max(...shown)];
    const rough = (most - least || Math.abs(most) || 1) / 5, power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
    const first = Math.floor(least / step), last = Math.max(Math.ceil(most / step), first + 1);
    const y = (value) => bottom - (bottom - top) * Math.min(Math.max((value / step - first) / (last - first), 0), 1);
    const span = Math.log(periods.at(-1) / periods[0]);
    const x = (period) => left + 15 + (right - left - 30) * (span ? Math.log(period / periods[0]) / span : 0.5);

    for (let tick = first; tick <= last; tick++) {
      const value = +(tick * step).toPrecision(10);
      add(chart, "path", { d: `M${left} ${y(value)}H${right}`, stroke: "#ddd" });
      add(chart, "text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, localise(String(value)));
    }
    let free = -Infinity;
    for (const period of periods) {
      if (x(period) < free) continue;
      add(chart, "text", { x: x(period), y: bottom + 16, "text-anchor": "middle" }, localise(String(+period.toPrecision(4))));
      free = x(period) + 32;
    }
    add(chart, "text", { x: (left + right) / 2, y: bottom + 36, "text-anchor": "middle" }, texts.period);
    add(chart, "text", { x: left - 6, y: top - 10, "text-anchor": "end" }, content.units);
    results.forEach((row, c) => {
      const colour = COLOURS[c % COLOURS.length], dashes = c < COLOURS.length ? "none" : "5 3";
      const line = (column) => row.flatMap(({ values }, p) =>
        (Number.isNaN(values[column]) ? [] : [[x(periods[p]), y(values[column])]]));
      if (hasBands) {
        const points = [...line(1), ...line(2).reverse()].join(" ");
        add(chart, "polygon", { points, fill: colour, stroke: colour, "stroke-width": span ? 0 : 12, opacity: 0.18 });
      }
      const stroke = { fill: "none", stroke: colour, "stroke-width": 2, "stroke-dasharray": dashes };
      add(chart, "polyline", { points: line(0).join(" "), ...stroke });
      for (const [cx, cy] of line(0)) add(chart, "circle", { cx, cy, r: 3, fill: colour });
      if (cases.length > 1) {
        const height = bottom - c * Math.min(16, (bottom - top) / cases.length);
        add(chart, "path", { d: `M${right + 8} ${height - 4}h18`, ...stroke });
        add(chart, "text", { x: right + 30, y: height }, cases[c]);
      }
    });
  }

  function show(place, isElsewhere, remark = "") {
    chosen = place;
    const [across, down] = place === null ? cursor : positions.subarray(2 * place, 2 * place + 2);
    const box = pictureBox(), frame = element("map").getBoundingClientRect(), mark = element("mark");
    mark.hidden = !(across >= 0 && across <= 1 && down >= 0 && down <= 1);
    mark.style.left = `${(100 * (box.left - frame.left + across * box.width)) / frame.width}%`;
    mark.style.top = `${(100 * (box.top - frame.top + down * box.height)) / frame.height}%`;
    element("result").hidden = place === null;
    if (place === null) {
      element("place").textContent = "";
      element("note").textContent = remark || texts.empty;
      return;
    }
    const at = coordinatesOf(place).map((value, i) => `${content.axes[i]} ${localise(String(+value.toFixed(4)))}`);
    const kind = place < stations.length ? (isElsewhere ? texts.nearest : texts.station) : "";
    element("place").textContent = `${nameOf(place)} (${at.join("; ")})`;
    element("note").textContent = [kind, remark, content.remarks[place]].filter(Boolean).join(" ");
    fillTable(resultsAt(place));
    drawCurves(resultsAt(place));
  }

  // The reader's actions

  image.addEventListener("click", (event) => {
    const box = pictureBox();
    cursor = [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
    chooseAtCursor();
  });
  element("map").addEventListener("keydown", (event) => {
    const moves = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1], Enter: [0, 0] };
    if (!(event.key in moves)) return;
    event.preventDefault();
    const step = event.shiftKey ? 0.05 : 0.01;
    cursor = cursor.map((share, i) => Math.min(Math.max(share + step * moves[event.key][i], 0), 1));
    chooseAtCursor();
  });
  element("form").addEventListener("submit", (event) => {
    event.preventDefault();
    chooseByText(element("text").value.trim());
  });
  element("save").addEventListener("click", () => {
    const link = document.createElement("a");
    link.href = `data:text/csv;charset=utf-8,${encodeURIComponent(csvOf(chosen))}`;
    link.download = `${[nameOf(chosen), ...coordinatesOf(chosen)].join("_").replace(/[^\p{L}\d_.-]/gu, "")}.csv`;
    link.click();
  });
  for (const name of stations) add(element("names"), "option", { value: name });
  element("panel").hidden = false;
}
