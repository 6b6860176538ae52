// Draws the charts of a report with the page's own scripts. A report is always light, like paper.
document.documentElement.dataset.bsTheme = "light";
document.addEventListener("click", ({ target }) => workbench.actions[target.dataset.action]?.());
workbench.charts.show("charts", JSON.parse(document.getElementById("chart-specs").textContent)).then(() => {
  document.body.dataset.state = "ready";
});
