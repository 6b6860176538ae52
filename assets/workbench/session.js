// The draft, its history, and the conversation with the server.
// One request is in flight at a time and edits queue behind it, so a late answer cannot overwrite a newer one.
"use strict";

workbench.session = (() => {
  const KEY = "workbench-session";
  const MOST_UNDO = 100;
  const POLL_MS = 300;
  const TYPING_GROUP_MS = 2000;
  const tab = [...crypto.getRandomValues(new Uint32Array(4))].map((word) => word.toString(36)).join("");
  const state = { draft: null, good: null, edits: [], view: {}, unfolded: null, ...workbench.stored("sessionStorage", KEY) };
  const shared = new Map();
  const past = [];
  const future = [];
  let [flight, wanted, timer, serial, started, hasResult] = [null, null, null, 0, false, false];
  let lastTyped = {};
  let historyAside = [[], []];

  function save() {
    const kept = workbench.stored("sessionStorage", KEY, state) ?? workbench.stored("sessionStorage", KEY, { ...state, good: null });
    if (!kept && !save.warned) workbench.notify("This browser cannot keep the scenario over a reload. Save it.", true);
    save.warned = !kept;
  }

  /** Ask the server as soon as it is free. */
  function ask(options = {}, delay = 0) {
    wanted = { ...wanted, ...options };
    document.getElementById("run").dataset.state = "busy";
    clearTimeout(timer);
    timer = delay ? setTimeout(ask, delay) : null;
    if (!delay && !flight) send();
  }

  function send() {
    if (wanted.travel) travel(wanted.travel);
    state.unfolded = workbench.builder.unfolded() ?? state.unfolded;
    const { draft, view, unfolded, pinned } = state;
    flight = {
      ...{ tab, serial: ++serial, draft, view, unfolded, pinned, edits: [...state.edits], ...wanted },
      ...{ fallback: hasResult ? null : state.good, window: workbench.charts.window },
    };
    wanted = null;
    workbench.tell("request", flight);
  }

  function travel(steps) {
    const [from, to] = steps < 0 ? [past, future] : [future, past];
    for (let left = Math.abs(steps); left && from.length; left--) {
      to.push(state.draft);
      state.draft = from.pop();
    }
    lastTyped = {};
  }

  function remember(edits, draft) {
    if (edits.some((each) => each.do !== "type")) lastTyped = {};
    if (!state.draft || JSON.stringify(draft) === JSON.stringify(state.draft)) return;
    const path = edits.length === 1 && edits[0].do === "type" ? edits[0].path : null;
    const continues = path && path === lastTyped.path && performance.now() - lastTyped.at < TYPING_GROUP_MS;
    if (!continues) past.push(state.draft);
    past.splice(0, past.length - MOST_UNDO);
    future.length = 0;
    lastTyped = { path, at: performance.now() };
  }

  /** Tell the page in view, if it is not Explore, of a draft that it has not seen. */
  function share() {
    const page = document.querySelector("[data-page]:not([hidden])");
    if (!state.draft || state.edits.length || page.querySelector("#run")) return;
    const text = JSON.stringify(state.draft);
    if (shared.get(page) !== text) workbench.tell(page.dataset.visit, { tab, draft: state.draft });
    shared.set(page, text);
  }

  function receive(answer) {
    if (!answer || answer.serial !== flight?.serial) return;
    const sent = flight;
    flight = null;
    state.edits.splice(0, sent.edits.length);
    const isStaged = sent.edits.some((each) => each.staged);
    if (sent.edits.length && !isStaged) remember(sent.edits, answer.draft);
    state.draft = answer.draft;
    if (state.tour && answer.fresh && !isStaged) workbench.tour.end({ toUndo: true });
    if (answer.page) workbench.pages.turnTo(answer.page);
    share();
    if (answer.fresh) {
      state.view = {};
      workbench.charts.window = null;
      workbench.player.rewind();
      document.getElementById("notices").replaceChildren();
    }
    if (answer.run && !answer.problems.length) state.good = answer.draft;
    hasResult ||= Boolean(answer.run);
    if (answer.tour) workbench.tour.begin(answer.tour);
    workbench.tour.render();
    save();
    document.getElementById("undo").disabled = !past.length;
    document.getElementById("redo").disabled = !future.length;
    for (const notice of answer.notices) workbench.notify(notice.text, notice.bad, notice.offer);
    if (answer.link) workbench.sharing.offer(answer.link);
    // A form built before the latest keystrokes does not show them.
    if (answer.rebuilt && state.edits.length) wanted = { ...wanted, rebuild: true };
    if (wanted && !timer) send();
    else if (answer.pending && !wanted) ask({}, POLL_MS);
    workbench.presenter.show(answer, () => !flight && !wanted);
  }

  // Dash reports no failed request, but its marker of a pending callback goes away.
  let misses = 0;
  setInterval(() => {
    misses = flight && !document.querySelector("._dash-loading-callback") ? misses + 1 : 0;
    if (misses < 3) return;
    misses = 0;
    workbench.results.lost();
    wanted = { rebuild: flight.rebuild, ...wanted };
    send();
  }, 700);

  /** Asking again would be refused again. Edits wait for a new sign-in; otherwise they may be the cause, and go. */
  function refused(message, isSignedOut) {
    if (!isSignedOut) state.edits.length = 0;
    [flight, wanted] = [null, { rebuild: true }];
    save();
    workbench.results.refused(message, isSignedOut);
  }

  function edit(change, delay = 0) {
    const last = state.edits.at(-1);
    const isQueued = state.edits.length > (flight?.edits.length ?? 0);
    if (isQueued && change.do === "type" && last.do === "type" && last.path === change.path) state.edits.pop();
    state.edits.push(change);
    // Once the scenario differs from the preset, that preset can be chosen again.
    if (!["preset", "make link"].includes(change.do)) document.getElementById("preset").value = "";
    save();
    ask({}, delay);
  }

  /** Put a draft on the screen, leaving no trace in the history. */
  function stage(draft) {
    past.length = future.length = 0;
    state.edits.splice(flight?.edits.length ?? 0);
    edit({ do: "replace", value: draft, staged: true });
  }

  /** The user's own work, for a tour to keep. The history stays here, since it does not outlive a reload. */
  function setAside() {
    const { draft, good, pinned } = state;
    historyAside = [past.splice(0), future.splice(0)];
    state.pinned = null;
    return { draft, good, pinned };
  }

  function takeBack({ draft, good, pinned }, toUndo) {
    Object.assign(state, { good, pinned });
    // If the draft is faulty, its own last good run is shown, and not the tour's.
    hasResult = false;
    if (!toUndo) stage(draft);
    past.splice(0, Infinity, ...historyAside[0], ...(toUndo ? [draft] : []));
    future.splice(0, Infinity, ...(toUndo ? [] : historyAside[1]));
  }

  const step = (by) => () => ask({ travel: (wanted?.travel ?? 0) + by, rebuild: true });
  Object.assign(workbench.actions, {
    undo: step(-1),
    redo: step(1),
    cancel: () => ask({ cancel: true }),
    rerun: () => ask(),
    afresh() {
      workbench.stored("sessionStorage", KEY, {});
      location.reload();
    },
  });

  return {
    tab,
    state,
    ask,
    edit,
    receive,
    refused,
    save,
    stage,
    setAside,
    takeBack,
    start() {
      // After a refusal, turning the page asks again, so that the reason shows there too.
      if (started) return wanted && !flight && !timer ? ask() : share();
      started = true;
      document.dispatchEvent(new Event("workbench-start"));
      ask({ rebuild: true });
    },
    choose(key, value) {
      state.view[key] = value;
      ask();
    },
    /** Resolves once every edit so far is part of the draft. */
    async settled() {
      if (state.edits.length) ask();
      while (state.edits.length) await new Promise((resume) => setTimeout(resume, 30));
    },
  };
})();
