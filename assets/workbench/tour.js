// A guided tour: its steps, its caption, and the user's own work, which waits until the tour ends.
// All of it lives in the session's state, so a reload keeps the step.
"use strict";

workbench.tour = (() => {
  const { byId, element, session } = workbench;
  const { state } = session;
  const step = () => state.tour?.steps[state.tour.at];
  let isCueDue = Boolean(state.tour);

  function dot({ title }, index) {
    const label = `Step ${index + 1}${title ? `: ${title}` : ""}`;
    const button = element("button", { type: "button", title: label, "aria-label": label });
    button.onclick = () => go(index);
    return button;
  }

  function render() {
    document.documentElement.classList.toggle("touring", Boolean(state.tour));
    if (!state.tour) return byId("tour-steps").replaceChildren();
    const { name, steps, at } = state.tour;
    if (!byId("tour-steps").children.length) byId("tour-steps").append(...steps.map(dot));
    [...byId("tour-steps").children].forEach((button, index) => (button.ariaCurrent = index === at ? "step" : null));
    byId("tour-name").textContent = `${name} · ${at + 1} of ${steps.length}`;
    byId("tour-title").textContent = step().title || name;
    if (byId("caption").textContent !== step().caption) byId("caption").textContent = step().caption;
    [byId("previous").disabled, byId("next").disabled] = [at === 0, at === steps.length - 1];
    const isChanged = !state.edits.length && JSON.stringify(state.draft?.document) !== JSON.stringify(step().draft.document);
    byId("tour").classList.toggle("changed", isChanged);
  }

  function go(index) {
    if (!state.tour.steps[index]) return;
    state.tour.at = index;
    isCueDue = true;
    workbench.player.pause();
    session.stage(step().draft);
    render();
  }

  document.addEventListener("workbench-start", render);

  return {
    step,
    render,
    move: (by) => go(state.tour.at + by),

    begin(tour) {
      state.tour = { ...tour, own: state.tour?.own ?? session.setAside() };
      byId("tour-steps").replaceChildren();
      go(0);
      workbench.presenter.set(true);
    },

    /** Give the user's work back: on the screen, or to Undo if they have opened something else. */
    end({ toUndo = false } = {}) {
      const { own } = state.tour;
      state.tour = null;
      session.takeBack(own, toUndo);
      render();
    },

    /** The step whose run is in this answer, the first time that it arrives. */
    takeCue(answer) {
      if (!isCueDue || !answer.run || state.edits.length) return null;
      isCueDue = false;
      return step();
    },
  };
})();
