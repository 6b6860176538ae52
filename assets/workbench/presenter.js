// Presenter mode: Explore on one screen, in large type, with one or two charts.
"use strict";

workbench.presenter = (() => {
  const MOST_CHARTS = 2;
  const root = document.documentElement;
  const { byId } = workbench;
  const isOn = () => root.classList.contains("presenting");
  const heights = new Map();
  let [charts, turns] = [[], 0];

  /** A tour may leave out the method's name: "trust" for "trust:multi_observer". */
  const named = (id) => charts.find((chart) => chart.id === id) ?? charts.find((chart) => chart.id.startsWith(`${id}:`));

  /** The step's charts, and after them the others, a screenful at each turn. */
  function chosen() {
    const asked = [...new Set((workbench.tour.step()?.charts ?? []).map(named).filter(Boolean))];
    const others = charts.filter((chart) => !asked.includes(chart));
    const screens = asked.length ? [asked] : [];
    while (others.length) screens.push(others.splice(0, MOST_CHARTS));
    return screens.at(turns % screens.length) ?? [];
  }

  const sized = (chart) => workbench.projected(chart, heights.get(chart.id) ?? chart.layout.height, workbench.tour.step()?.rows[chart.id]);
  const onShow = () => (isOn() ? chosen().map(sized) : charts);
  const redraw = () => workbench.charts.show("charts", onShow());

  /** Scale down what a box holds until nothing is cut off. */
  function shrink(box) {
    for (let scale = 1; scale > 0.3; scale -= 0.05) {
      box.style.setProperty("--shrink", scale);
      if (box.scrollHeight <= box.clientHeight + 1) break;
    }
  }

  function fit() {
    if (!isOn()) return;
    for (const box of document.querySelectorAll("#run :is(#heading, #tour, .stage, #verdicts)")) shrink(box);
    const before = JSON.stringify([...heights]);
    for (const frame of document.querySelectorAll("#charts .plot-frame")) {
      heights.set(frame.parentElement.dataset.chart, Math.max(Math.floor(frame.clientHeight / workbench.chartZoom()), 80));
    }
    if (JSON.stringify([...heights]) !== before) redraw();
  }

  /** Only while Explore is the page in view. */
  function render() {
    const wanted = Boolean(workbench.session.state.presenting) && !byId("run").closest("[hidden]");
    if (wanted === isOn()) return;
    root.classList.toggle("presenting", wanted);
    root.classList.remove("blanked");
    if (!wanted && document.fullscreenElement) document.exitFullscreen();
    redraw();
    workbench.charts.redrawAll();
  }

  function set(on) {
    workbench.session.state.presenting = on;
    workbench.session.save();
    if (on && byId("run").closest("[hidden]")) workbench.pages.turnTo("Explore");
    render();
  }

  function turn(by) {
    turns += by;
    redraw();
  }

  function reportMissing({ charts: asked }) {
    const missing = asked.find((id) => !named(id));
    if (missing) workbench.notify(`This run has no chart "${missing}". Choose from: ${charts.map((chart) => chart.id).join(", ")}.`, true);
  }

  const move = (by) => () => (workbench.tour.step() ? workbench.tour.move(by) : turn(by));
  document.addEventListener("workbench-in-view", fit);
  addEventListener("resize", fit);
  document.addEventListener("pointerdown", () => root.classList.remove("blanked"));
  Object.assign(workbench.actions, {
    present: () => set(!isOn()),
    next: move(1),
    previous: move(-1),
    charts: () => turn(1),
    restart: () => (workbench.tour.step() ? workbench.tour.move(0) : workbench.player.play(0)),
    blank: () => root.classList.toggle("blanked"),
    fullscreen: () => (document.fullscreenElement ? document.exitFullscreen() : root.requestFullscreen?.().catch(() => {})),
    leave() {
      if (workbench.tour.step()) workbench.tour.end();
      set(false);
    },
  });

  return {
    isOn,
    set,
    render,
    isBlank: () => root.classList.contains("blanked"),

    /** Show an answer with only the charts that belong on the screen, and the clock where its step wants it. */
    async show(answer, isLast) {
      const cue = workbench.tour.takeCue(answer);
      if (answer.fresh) turns = 0;
      if (answer.run) charts = answer.run.charts;
      if (cue) {
        workbench.player.hold(cue.play_from ?? cue.stop_at ?? Infinity);
        reportMissing(cue);
      }
      await workbench.results.show({ ...answer, run: answer.run && { ...answer.run, get charts() { return onShow(); } } }, isLast);
      if (cue?.play_from != null && cue === workbench.tour.step()) workbench.player.play(cue.play_from, cue.stop_at ?? Infinity);
    },
  };
})();
