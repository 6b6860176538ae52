// Hosts for charts: a card for each, one time axis for all, and the curtain that playback moves.
"use strict";

workbench.charts = (() => {
  const { element } = workbench;
  const hosts = new Map();
  const cards = () => [...hosts.values()].flatMap((host) => [...host.values()]);
  const pause = () => new Promise((resume) => setTimeout(resume));
  const resizing = new ResizeObserver((entries) => {
    const changed = new Set(entries.map((entry) => entry.target));
    for (const card of cards()) if (changed.has(card.frame) && card.width !== card.frame.clientWidth) card.isDirty = true;
    drawDirty();
  });
  let curtainTime = Infinity;

  function newCard() {
    const card = { hidden: new Set(), title: element("h2"), help: element("p", { class: "chart-help" }) };
    card.options = element("div", { class: "chart-options" });
    card.legend = element("div", { class: "chart-legend" });
    card.plot = element("div");
    card.curtain = element("div", { class: "curtain" });
    card.area = element("div", { class: "plot-area" }, card.curtain);
    card.axisTitles = element("div");
    card.frame = element("div", { class: "plot-frame", role: "img" }, card.plot, card.axisTitles, card.area);
    const tools = [element("button", { class: "tool unzoom", "data-action": "unzoom" }, "Reset zoom")];
    for (const format of ["svg", "png"]) {
      tools.push(element("button", { class: "tool small", "data-picture": format, title: `Save this chart as ${format.toUpperCase()}` }, format.toUpperCase()));
      tools.at(-1).onclick = () => savePicture(card, format);
    }
    const head = element("header", {}, card.title, card.options, element("div", { class: "chart-tools" }, ...tools));
    card.root = element("section", { class: "chart" }, head, card.help, card.legend, card.frame);
    resizing.observe(card.frame);
    return card;
  }

  async function savePicture(card, format) {
    const picture = await workbench.figures.picture(card.chart, format, { hidden: card.hidden, window: self.window });
    element("a", { href: picture, download: `${card.chart.id.replace(/\W+/g, "_")}.${format}` }).click();
  }

  function optionControl({ key, label, choices, value }) {
    const options = choices.map((choice) => element("option", { value: choice }, choice));
    const control = element("select", { class: "form-select form-select-sm", "aria-label": label, "data-view": key }, ...options);
    control.value = value;
    return control;
  }

  function legendEntry(card, trace) {
    const look = trace.mode === "markers" ? "mark" : trace.fill ? "area" : (trace.line?.dash ?? "solid");
    const swatch = element("span", { class: `swatch ${look}` });
    swatch.style.color = trace.line?.color ?? trace.marker?.color ?? trace.fillcolor;
    if (trace.opacity && !trace.fill) swatch.style.opacity = trace.opacity;
    const entry = element("button", { "aria-pressed": !card.hidden.has(trace.meta), title: "Show or hide" }, swatch, trace.meta);
    entry.onclick = () => {
      if (!card.hidden.delete(trace.meta)) card.hidden.add(trace.meta);
      entry.setAttribute("aria-pressed", !card.hidden.has(trace.meta));
      draw(card);
    };
    return entry;
  }

  /** Plotly's own colour bar takes as long to draw as the heatmap. */
  function scaleEntry({ colorbar, colorscale, zmin, zmax }) {
    const ramp = element("span", { class: "ramp" });
    ramp.style.background = `linear-gradient(90deg, ${colorscale.map(([at, colour]) => `${colour} ${100 * at}%`)})`;
    const [low, high] = (colorbar.ticktext ?? [zmin, zmax]).map(String);
    return element("span", { class: "scale" }, `${colorbar.title.text}:`, " ", low, ramp, high);
  }

  function fill(card, chart) {
    if (JSON.stringify(chart.options) !== JSON.stringify(card.chart?.options)) {
      const hadFocus = [...card.options.children].indexOf(document.activeElement);
      card.options.replaceChildren(...chart.options.map(optionControl));
      card.options.children[hadFocus]?.focus();
    }
    const source = JSON.stringify(chart);
    if (source === card.source) return;
    Object.assign(card, { chart, source, isDirty: true });
    Object.assign(card.root.dataset, { chart: chart.id, timed: chart.timed });
    card.title.textContent = chart.title;
    card.help.textContent = chart.help;
    card.frame.setAttribute("aria-label", `${chart.title}. ${chart.help}`);
    card.frame.style.minHeight = `${chart.layout.height}px`;
    card.legend.replaceChildren(...chart.data.filter((trace) => trace.showlegend).map((trace) => legendEntry(card, trace)));
    card.legend.append(...chart.data.filter((trace) => trace.showscale).map(scaleEntry));
  }

  function draw(card) {
    card.width = card.frame.clientWidth;
    card.isDirty = false;
    const figure = workbench.figures.styled(card.chart, card.root, { width: card.width, hidden: card.hidden, window: self.window });
    card.axisTitles.replaceChildren(...(card.chart.timed ? workbench.liftedTitles(figure.layout) : []));
    const isNew = !card.plot.on;
    const drawn = Plotly.react(card.plot, figure.data, figure.layout, workbench.figures.config);
    const { l, r, t, b } = figure.layout.margin;
    card.area.style.inset = `${t}px ${r}px ${b}px ${l}px`;
    card.range = card.chart.timed ? [...figure.layout.xaxis.range] : null;
    moveCurtain(card);
    if (isNew) listen(card);
    return drawn;
  }

  function listen(card) {
    card.plot.on("plotly_relayout", (change) => {
      if (card.chart.timed && "xaxis.range[0]" in change) zoom([change["xaxis.range[0]"], change["xaxis.range[1]"] ?? card.range[1]]);
    });
    card.plot.on("plotly_doubleclick", () => (card.chart.timed ? zoom(null) : draw(card)));
    card.plot.on("plotly_click", ({ points: [point] }) => {
      const { opens } = card.chart;
      if (opens && point) workbench.pages.explore({ ...opens, value: { ...opens.value, x: point.x, y: point.y, point: point.customdata } });
    });
  }

  function zoom(window) {
    self.window = window;
    document.body.classList.toggle("zoomed", Boolean(window));
    for (const card of cards()) card.isDirty ||= card.chart.timed;
    drawDirty();
    if (self.thinned) workbench.session?.ask();
  }

  /** Those on the screen first; the rest each after a pause, so that the page stays responsive. */
  async function drawDirty() {
    const isInView = (card) => card.root.getBoundingClientRect().top < innerHeight && card.root.getBoundingClientRect().bottom > 0;
    const waiting = () => cards().filter((card) => card.isDirty && card.frame.clientWidth);
    await Promise.all(waiting().filter(isInView).map(draw));
    document.dispatchEvent(new Event("workbench-in-view"));
    while (waiting().length) {
      await pause();
      const [next] = waiting();
      if (next) await draw(next);
    }
  }

  function moveCurtain(card) {
    const share = card.range ? (curtainTime - card.range[0]) / (card.range[1] - card.range[0]) : Infinity;
    card.curtain.style.transform = `translateX(${100 * Math.min(Math.max(share, 0), 1.01)}%)`;
  }

  const self = {
    /** The stretch of time in view, or null for all. */
    window: null,
    thinned: false,

    show(hostId, charts) {
      const [host, before] = [document.getElementById(hostId), hosts.get(hostId) ?? new Map()];
      const now = new Map((charts ?? []).map((chart) => [chart.id, before.get(chart.id) ?? newCard()]));
      for (const [id, card] of before) {
        if (now.has(id)) continue;
        resizing.unobserve(card.frame);
        Plotly.purge(card.plot);
        card.root.remove();
      }
      hosts.set(hostId, now);
      (charts ?? []).forEach((chart, position) => {
        const card = now.get(chart.id);
        fill(card, chart);
        if (host.children[position] !== card.root) host.insertBefore(card.root, host.children[position] ?? null);
      });
      document.body.classList.toggle("zoomed", Boolean(self.window));
      return drawDirty();
    },

    redrawAll() {
      for (const card of cards()) card.isDirty = true;
      return drawDirty();
    },

    /** Hide what lies after this time. Moving a curtain is many times quicker than redrawing. */
    revealUntil(time) {
      curtainTime = time;
      for (const card of hosts.get("charts")?.values() ?? []) moveCurtain(card);
    },
  };

  /** About the time on the clock, or else the middle of what is in view. */
  function zoomBy(factor) {
    const end = cards().find((card) => card.chart.timed)?.chart.layout.xaxis.range[1];
    if (!end) return;
    const [from, to] = self.window ?? [0, end];
    const half = ((to - from) * factor) / 2;
    const middle = Math.min(Math.max(curtainTime === Infinity ? (from + to) / 2 : curtainTime, half), end - half);
    zoom(2 * half < end ? [middle - half, middle + half] : null);
  }

  Object.assign(workbench.actions, { unzoom: () => zoom(null), zoomIn: () => zoomBy(0.5), zoomOut: () => zoomBy(2) });
  return self;
})();
