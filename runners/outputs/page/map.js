// The report's map. Plotly draws the land and the clients, and pans and zooms them. The sites, their names and
// whatever is pointed at go on a canvas above it, so that pointing never redraws the clients.
// Users' text reaches the page only through textContent and fillText.
"use strict";

(async () => {
  const SITE_REACH = 16, CLIENT_REACH = 9, TAP_SLACK = 6; // pixels
  const MOST_NAMES = 60, MOST_SPOKES = 3000;
  const MOST_WITHOUT_WEBGL = 8000;
  const PIXELS_PER_POINT = 4 / 3, USUAL_EXTENT = 1000;

  const byId = (id) => document.getElementById(id);
  const all = (selector) => document.querySelectorAll(selector);
  const data = await unpack(byId("map-data").textContent);
  const { clients, colours, views } = data;
  const plot = byId("plot"), overlay = byId("overlay"), pen = overlay.getContext("2d");
  const plan = views.at(-1);
  const webgl = !data.detailed && document.createElement("canvas").getContext("webgl") !== null;
  const stride = webgl ? 1 : Math.ceil(clients.x.length / MOST_WITHOUT_WEBGL);

  let view = plan, width = 0, height = 0;
  let range; // [west, east, south, north]
  let pointed = null, pinned = null; // {site} or {client}

  async function unpack(text) {
    const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  }

  // Dots shrink with the map's longer side, as it is drawn while everything shows.
  const extent = () => Math.max(...data.size) * Math.min(width / data.size[0], height / data.size[1]);
  const dotSize = (client) => clients.size[client] * PIXELS_PER_POINT * Math.min(1, 0.1 + extent() / USUAL_EXTENT);
  const colourOf = (site) => (site < 0 ? colours.alert : data.palette[view.sites.colour[site]]);
  const stepsPerPixel = () => (range[1] - range[0]) / width;
  const pixel = (points, k) =>
    points.x[k] === null ? [NaN, NaN]
      : [(points.x[k] - range[0]) / stepsPerPixel(), (range[3] - points.y[k]) / stepsPerPixel()];

  // What Plotly draws

  function traces() {
    const line = (points, color, width, more) => ({ ...points, mode: "lines", line: { color, width }, ...more });
    const groups = new Map();
    for (let client = 0; client < clients.x.length; client += stride) {
      const colour = colourOf(view.site[client]);
      if (!groups.has(colour)) groups.set(colour, []);
      groups.get(colour).push(client);
    }
    const found = [line(data.land, colours.border, 0.9, { fill: "toself", fillcolor: colours.land })];
    found.push(line(view.circles, colours.muted, 0.7, { opacity: 0.6 }));
    for (const [color, members] of groups) {
      if (!data.detailed || color === colours.alert) continue;
      const ends = (axis) => members.flatMap((k) => [clients[axis][k], view.sites[axis][view.site[k]], null]);
      found.push(line({ x: ends("x"), y: ends("y") }, color, 0.7, { opacity: 0.35 }));
    }
    for (const [color, members] of groups) {
      const size = data.detailed ? members.map(dotSize) : dotSize(0) * Math.sqrt(Math.min(stride, 4)) + 0.6;
      const cross = data.detailed ? { symbol: "x-thin", line: { color, width: 1.1 } } : { symbol: "x" };
      found.push({
        type: webgl ? "scattergl" : "scatter",
        mode: "markers",
        x: members.map((k) => clients.x[k]),
        y: members.map((k) => clients.y[k]),
        marker: { color, size, opacity: 0.85, line: { width: 0 }, ...(color === colours.alert && cross) },
      });
    }
    return found;
  }

  function drawPlot() {
    const axis = (from) => ({ visible: false, range: range.slice(from, from + 2) });
    const layout = {
      width, height, xaxis: axis(0), yaxis: axis(2), margin: { l: 0, r: 0, t: 0, b: 0 },
      plot_bgcolor: data.land.x.length ? colours.sea : colours.land,
      dragmode: "pan", hovermode: false, showlegend: false,
    };
    return Plotly.react(plot, traces(), layout, { scrollZoom: true, displayModeBar: false, doubleClick: false });
  }

  // What the canvas draws

  function stroke(from, to, colour, thickness) {
    pen.beginPath();
    pen.moveTo(...from);
    pen.lineTo(...to);
    Object.assign(pen, { strokeStyle: colour, lineWidth: thickness }).stroke();
  }

  function mark([x, y], size, round, fill, edge) {
    pen.beginPath();
    if (round) pen.arc(x, y, size / 2, 0, 2 * Math.PI);
    else pen.rect(x - size / 2, y - size / 2, size, size);
    Object.assign(pen, { fillStyle: fill }).fill();
    if (edge) Object.assign(pen, { strokeStyle: edge, lineWidth: Math.min(size / 6, 1.8) }).stroke();
  }

  function drawCatchment(site) {
    Object.assign(pen, { fillStyle: "#ffffffb0" }).fillRect(0, 0, width, height);
    const members = [], colour = colourOf(site), centre = pixel(view.sites, site);
    view.site.forEach((own, client) => own === site && members.push(client));
    if (members.length <= MOST_SPOKES) for (const k of members) stroke(pixel(clients, k), centre, `${colour}70`, 0.8);
    for (const k of members) mark(pixel(clients, k), dotSize(k) + 1, data.detailed, colour);
  }

  function drawTrip(client, colour) {
    const site = view.site[client], at = pixel(clients, client);
    if (site >= 0) stroke(at, pixel(view.sites, site), colour, 2.5);
    mark(at, 9, true, colour, "#fff");
  }

  function drawNames(names, markers, size) {
    const corner = byId("scale").offsetWidth + 16;
    const taken = markers.map(([x, y]) => [x - size / 2, y - size / 2, x + size / 2, y + size / 2]);
    taken.push([0, height - 34, corner, height]);
    const sides = [[0, -1], [0, 1], [1, 0], [-1, 0], [1, -1], [-1, -1], [1, 1], [-1, 1]];
    const fontSize = width < 500 ? 10.5 : 12.5;
    Object.assign(pen, { font: `500 ${fontSize}px system-ui, sans-serif`, textAlign: "center", textBaseline: "middle" });
    Object.assign(pen, { lineJoin: "round", lineWidth: 3.5, strokeStyle: "#fff" });
    const isFree = (a) =>
      a[0] >= 0 && a[1] >= 0 && a[2] <= width && a[3] <= height &&
      taken.every((b) => a[0] >= b[2] || a[2] <= b[0] || a[1] >= b[3] || a[3] <= b[1]);
    for (const { name, at, colour } of names) {
      const text = name.length > 28 ? `${name.slice(0, 27)}\u2026` : name;
      const half = [pen.measureText(text).width / 2 + 1, fontSize / 2 + 1];
      for (const side of sides) {
        const [x, y] = side.map((sign, k) => at[k] + sign * (half[k] + size / 2 + 1));
        const box = [x - half[0], y - half[1], x + half[0], y + half[1]];
        if (!isFree(box)) continue;
        taken.push(box);
        pen.strokeText(text, x, y);
        Object.assign(pen, { fillStyle: colour }).fillText(text, x, y);
        break;
      }
    }
  }

  function drawScale() {
    const { step, south, kmPerDegree, unit } = data.scale;
    const latitudeFactor = Math.cosh(((south + step * (range[2] + 12 * stepsPerPixel())) * Math.PI) / 180);
    const perPixel = step * stepsPerPixel() * (kmPerDegree ? kmPerDegree / latitudeFactor : 1);
    const most = Math.min(130, width / 3.5) * perPixel, power = 10 ** Math.floor(Math.log10(most));
    const length = power * ([5, 2].find((lead) => lead * power <= most) ?? 1);
    byId("scale").style.width = `${length / perPixel}px`;
    byId("scale").textContent = `${written(length)} ${kmPerDegree ? "km" : unit}`;
  }

  function drawOverlay() {
    drawScale();
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, width, height);
    const { sites } = view, { site: chosen, client } = pointed ?? pinned ?? {};
    if (chosen !== undefined && sites.action[chosen] !== "close") drawCatchment(chosen);
    for (const farthest of view.longest) drawTrip(farthest, colours.alert);
    if (client !== undefined) drawTrip(client, colours.ink);
    const seen = sites.busiestFirst
      .map((site) => ({ site, at: pixel(sites, site), name: sites.name[site], action: sites.action[site] }))
      .filter(({ at: [x, y] }) => x >= 0 && x <= width && y >= 0 && y <= height);
    const size = Math.max(2.5, Math.min(width < 500 ? 10 : 13, width / 9 / Math.sqrt(seen.length)));
    for (const { site, at, action } of [...seen].reverse()) {
      const [fill, edge] = action === "close" ? ["#fff", colours.ink] : [colours.ink, "#fff"];
      mark(at, size * (site === chosen ? 1.4 : action === "close" ? 0.8 : 1), action === "open", fill, edge);
    }
    const named = seen.filter(({ site }) => seen.length <= MOST_NAMES || site === chosen);
    const names = named.map((entry) => ({ ...entry, colour: entry.action === "close" ? colours.muted : colours.ink }));
    const far = view.longest.filter((k) => view.trip[k] > 0);
    names.unshift(...far.map((k) => ({ name: clients.name[k], at: pixel(clients, k), colour: colours.alert })));
    drawNames(names, [...seen, ...names].map(({ at }) => at), size);
  }

  // The panel under the map

  const written = (value) => value.toLocaleString("en", { maximumSignificantDigits: 7 });

  function siteFacts(site) {
    const action = view.sites.action[site];
    if (action === "close") return [["Plan", "closes"]];
    const isDistance = (heading) => ["Mean", "90th", "Longest"].includes(heading);
    const facts = view.headings.map((heading, k) => {
      const figure = view.sites.figures[site][k];
      return [heading, isDistance(heading) && figure !== "-" ? `${figure} ${data.unit}` : figure];
    });
    return view === plan && views.length > 1 ? [["Plan", action === "open" ? "opens" : "stays"], ...facts] : facts;
  }

  function clientFacts(client) {
    const titles = [...all("[data-view]")].map((button) => button.textContent);
    const facts = views.map((each, k) => {
      const site = each.site[client], trip = each.trip[client];
      const distance = trip === null ? "" : `, ${written(trip)} ${data.unit}`;
      return [titles[k] ?? "Goes to", (site < 0 ? data.leftOut : each.sites.name[site]) + distance];
    });
    return clients.weight ? [["Weight", written(clients.weight[client])], ...facts] : facts;
  }

  function showDetails() {
    const [title, list, hint] = byId("details").children, { site, client } = pointed ?? pinned ?? {};
    const facts = site !== undefined ? siteFacts(site) : client !== undefined ? clientFacts(client) : [];
    const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });
    title.textContent = view.sites.name[site] ?? clients.name[client] ?? "";
    list.replaceChildren();
    for (const [name, value] of facts) {
      list.appendChild(element("div", "")).append(element("dt", name), element("dd", value));
    }
    hint.hidden = facts.length > 0;
    drawOverlay();
  }

  // Pointing, moving and switching

  function nearest(points, event, reach, every) {
    const box = plot.getBoundingClientRect(), scale = stepsPerPixel();
    const x = range[0] + (event.clientX - box.left) * scale, y = range[3] - (event.clientY - box.top) * scale;
    let best, least = (reach * scale) ** 2;
    for (let k = 0; k < points.x.length; k += every) {
      const square = (points.x[k] - x) ** 2 + (points.y[k] - y) ** 2;
      if (square < least && points.x[k] !== null) [best, least] = [k, square];
    }
    return best;
  }

  function under(event) {
    const site = nearest(view.sites, event, SITE_REACH, 1);
    if (site !== undefined) return { site };
    const client = nearest(clients, event, CLIENT_REACH, stride);
    return client === undefined ? null : { client };
  }

  function point(found) {
    if (found?.site === pointed?.site && found?.client === pointed?.client) return;
    pointed = found;
    showDetails();
  }

  function centredOn(x, y, scale) {
    return [x - (scale * width) / 2, x + (scale * width) / 2, y - (scale * height) / 2, y + (scale * height) / 2];
  }

  const everything = () => centredOn(data.size[0] / 2, data.size[1] / 2, Math.max(data.size[0] / width, data.size[1] / height));
  const zoomed = (factor) => centredOn((range[0] + range[1]) / 2, (range[2] + range[3]) / 2, stepsPerPixel() / factor);

  function look(at) {
    range = at;
    return Plotly.relayout(plot, { "xaxis.range": at.slice(0, 2), "yaxis.range": at.slice(2) });
  }

  function follow(update) {
    const keys = ["xaxis.range[0]", "xaxis.range[1]", "yaxis.range[0]", "yaxis.range[1]"];
    range = keys.map((key, k) => update[key] ?? range[k]);
    drawOverlay();
  }

  async function show(chosen) {
    [view, pointed, pinned] = [chosen, null, pinned?.client === undefined ? null : pinned];
    all("[data-view]").forEach((button, k) => button.setAttribute("aria-pressed", views[k] === view));
    all("[data-plan-only]").forEach((entry) => (entry.hidden = view !== plan));
    all("[data-today-only]").forEach((entry) => (entry.hidden = view === plan));
    byId("left-out").hidden = !view.site.includes(-1);
    await drawPlot();
    showDetails();
  }

  async function fit() {
    const { clientWidth, clientHeight } = byId("map");
    if (!clientWidth || (clientWidth === width && clientHeight === height)) return;
    [width, height] = [clientWidth, clientHeight];
    [overlay.width, overlay.height] = [width * devicePixelRatio, height * devicePixelRatio];
    range = everything();
    await show(view);
  }

  function listen() {
    let pressed = null;
    plot.on("plotly_relayouting", follow);
    plot.on("plotly_relayout", follow);
    plot.addEventListener("pointermove", (event) => event.buttons || point(under(event)));
    plot.addEventListener("pointerleave", () => point(null));
    plot.addEventListener("pointerdown", (event) => (pressed = event));
    // Plotly covers the page while a button is down, so the release does not reach the plot.
    document.addEventListener("pointerup", (event) => {
      if (pressed && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) < TAP_SLACK) {
        pinned = under(event);
        showDetails();
      }
      pressed = null;
    });
    byId("zoom-in").onclick = () => look(zoomed(2));
    byId("zoom-out").onclick = () => look(zoomed(0.5));
    byId("zoom-all").onclick = () => look(everything());
    all("[data-view]").forEach((button, k) => (button.onclick = () => show(views[k])));
    byId("sites")?.addEventListener("click", async ({ target }) => {
      const site = target.closest("[data-site]")?.dataset.site;
      if (site === undefined || String(getSelection())) return;
      if (view !== plan) await show(plan);
      pinned = { site: Number(site) };
      await look(everything());
      showDetails();
      byId("atlas").scrollIntoView({ behavior: "smooth", block: "center" });
    });
    new ResizeObserver(fit).observe(byId("map"));
  }

  if (stride > 1) byId("remarks").prepend(`This browser has no WebGL, so one client in ${stride} is drawn. `);
  byId("atlas").hidden = false;
  await fit();
  listen();
  // Until now the still picture stood in, as it does on paper and where scripts do not run.
  document.body.classList.add("live");
})();
