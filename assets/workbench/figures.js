// From a chart as the server describes it to what Plotly draws: the theme's colours and the house style.
"use strict";

workbench.figures = (() => {
  const FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, sans-serif';

  /** Plotly knows no CSS variables. This also copies the figure, which Plotly would otherwise alter. */
  function coloured(node, style) {
    if (typeof node === "string") return node.startsWith("var(--") ? style.getPropertyValue(node.slice(4, -1)).trim() : node;
    if (Array.isArray(node)) return node.map((item) => coloured(item, style));
    if (node === null || typeof node !== "object") return node;
    return Object.fromEntries(Object.entries(node).map(([key, value]) => [key, key === "meta" ? value : coloured(value, style)]));
  }

  return {
    config: { displayModeBar: false, showSendToCloud: false, typesetMath: false, showTips: false, doubleClick: false },

    /** `themed` is any element whose colours the figure should take. */
    styled(chart, themed, { width, hidden = new Set(), window = null, withScale = false }) {
      const style = getComputedStyle(themed);
      const zoom = Number(style.getPropertyValue("--chart-zoom")) || 1;
      const axis = { gridcolor: "var(--grid)", zeroline: false, automargin: false, tickfont: { size: 11 * zoom } };
      const layout = {
        font: { family: FONT, size: 12 * zoom, color: "var(--muted)" },
        paper_bgcolor: "var(--card)",
        plot_bgcolor: "var(--card)",
        hoverlabel: { bgcolor: "var(--card)", bordercolor: "var(--line)", font: { color: "var(--ink)" } },
        hovermode: chart.timed && !chart.data.some((trace) => trace.type === "heatmap" || trace.hovertemplate) ? "x unified" : "closest",
        showlegend: false,
        ...chart.layout,
        width,
        height: chart.layout.height * zoom,
        margin: Object.fromEntries(Object.entries(chart.layout.margin).map(([side, size]) => [side, size * zoom])),
      };
      for (const name of Object.keys(layout).filter((key) => /^[xy]axis/.test(key))) {
        const title = { font: { size: 11 * zoom }, ...layout[name].title };
        layout[name] = { ...axis, hoverformat: ".4~g", ...layout[name], title };
      }
      if (chart.timed && window) layout.xaxis.range = window;
      const data = chart.data.map((trace) => ({ ...trace, visible: !hidden.has(trace.meta), showscale: withScale && trace.showscale }));
      return coloured({ data, layout }, style);
    },

    /** A picture for print: light, with its title, legend and colour scale inside. */
    async picture(chart, format, options) {
      const paper = workbench.element("div", { "data-bs-theme": "light", hidden: "" });
      document.body.append(paper);
      const { data, layout } = this.styled(chart, paper, { ...options, width: 800, withScale: true });
      paper.remove();
      const title = chart.title.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll("%", "&#37;");
      layout.title = { text: title, x: 0.01, y: 1, yanchor: "top", pad: { t: 10 }, font: { size: 14 } };
      layout.legend = { orientation: "h", x: 0, y: 1, yanchor: "bottom" };
      layout.showlegend = true;
      layout.margin.t += 70;
      const size = { width: 800, height: layout.height + 70, scale: format === "png" ? 3 : 1 };
      return Plotly.toImage({ data, layout, config: this.config }, { format, ...size });
    },
  };
})();
