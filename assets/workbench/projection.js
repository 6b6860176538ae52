// A chart refitted for a projector: a given height, thicker lines, and only the rows that can still be read.
"use strict";

workbench.chartZoom = () => Number(getComputedStyle(document.documentElement).getPropertyValue("--chart-zoom"));

workbench.projected = (() => {
  const LEAST_ROW_HEIGHT = 62;
  const ROW_A_SIGNAL = ["states", "readings", "inputs"];
  const zoom = workbench.chartZoom;

  /** Two rows that can be read from the back of the hall say more than six that cannot. Attacked ones hold more traces. */
  function withFewerRows(chart, most, askedRows) {
    const { layout, data } = chart;
    const suffix = (row) => (row > 1 ? row : "");
    const all = Object.keys(layout).filter((key) => key.startsWith("yaxis")).map((_, index) => index + 1);
    const tracesOf = (row) => data.filter((trace) => trace.yaxis === `y${suffix(row)}`);
    const fullest = [...all].sort((a, b) => tracesOf(b).length - tracesOf(a).length).slice(0, most);
    const asked = all.filter((row) => askedRows?.includes(row));
    const rows = asked.length ? asked : all.filter((row) => fullest.includes(row));
    if (!ROW_A_SIGNAL.includes(chart.id) || rows.length === all.length) return chart;
    const kept = { ...layout, xaxis: { ...layout.xaxis, anchor: `y${suffix(rows.length)}` } };
    for (const row of all) delete kept[`yaxis${suffix(row)}`];
    const traces = rows.flatMap((row, index) => {
      const domain = [1 - (index + 1) / rows.length, 1 - (index + 0.08) / rows.length];
      kept[`yaxis${suffix(index + 1)}`] = { ...layout[`yaxis${suffix(row)}`], domain };
      return tracesOf(row).map((trace) => ({ ...trace, yaxis: `y${suffix(index + 1)}` }));
    });
    const isFirst = (trace) => traces.find((other) => other.meta === trace.meta) === trace;
    const keyed = traces.map((trace) => ({ ...trace, showlegend: Boolean(trace.meta) && isFirst(trace) }));
    return { ...chart, layout: kept, data: keyed, title: `${chart.title} (${rows.length} of ${all.length})` };
  }

  /** In a low chart, the titles and the names on its axes would run into each other. */
  function withFittedLabels(chart) {
    const layout = { ...chart.layout };
    for (const [key, axis] of Object.entries(layout).filter(([key]) => key.startsWith("yaxis"))) {
      const letters = Math.max(...axis.title.text.split("<br>").map((line) => line.length));
      const room = (axis.domain[1] - axis.domain[0]) * (layout.height - layout.margin.b);
      layout[key] = { ...axis, title: { ...axis.title, font: { size: Math.max(Math.min(11, (1.75 * room) / letters), 7) * zoom() } } };
      const every = Math.ceil((10 * axis.ticktext?.length) / room);
      if (every > 1) for (const list of ["tickvals", "ticktext"]) layout[key][list] = axis[list].filter((_, index) => index % every === 0);
    }
    return { ...chart, layout };
  }

  return (chart, height, askedRows) => {
    const rows = Math.max(Math.floor((height - chart.layout.margin.b) / LEAST_ROW_HEIGHT), 1);
    const data = chart.data.map((trace) => (trace.line?.width ? { ...trace, line: { ...trace.line, width: trace.line.width * zoom() } } : trace));
    return withFittedLabels(withFewerRows({ ...chart, data, layout: { ...chart.layout, height } }, rows, askedRows));
  };
})();
