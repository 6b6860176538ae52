// Clicks, typing and keys, routed by the data-* attributes of the control that they reach.
"use strict";

{
  const TYPING_PAUSE_MS = 350;
  const KEYS = { " ": "play", ArrowRight: "step", ArrowLeft: "back", p: "present", "+": "zoomIn", "=": "zoomIn", "-": "zoomOut", 0: "unzoom" };
  const TOUR_KEYS = { PageDown: "next", PageUp: "previous", n: "next", r: "restart" };
  // A clicker's third button sends "b" or a full stop.
  const PRESENTER_KEYS = { ...TOUR_KEYS, c: "charts", b: "blank", ".": "blank", f: "fullscreen", Escape: "leave" };
  let isFocusFromClick = false;
  const editOf = (control) => JSON.parse(control.closest("[data-edit]")?.dataset.edit ?? "null");

  document.addEventListener("click", ({ target }) => {
    for (const menu of document.querySelectorAll(".menu[open]")) {
      if (!menu.firstElementChild.contains(target)) menu.open = false;
    }
    const { action, click, edit, explore, reveal, save } = target.closest("button")?.dataset ?? {};
    if (action) workbench.actions[action](target.closest("button"));
    if (edit) workbench.session.edit(JSON.parse(edit));
    if (explore) workbench.pages.explore(JSON.parse(explore));
    if (reveal) workbench.builder.reveal(reveal);
    if (save) workbench.files.save(save);
    if (click) workbench.session.edit({ do: "click", value: { ...JSON.parse(click), now: workbench.player.moment() } });
  });

  // Captured, because React puts a controlled value back before the event would bubble up to here.
  document.addEventListener("input", ({ target }) => {
    const edit = editOf(target);
    if (edit?.do === "type") workbench.session.edit({ ...edit, value: target.value }, TYPING_PAUSE_MS);
  }, true);

  document.addEventListener("change", ({ target }) => {
    const edit = target.matches("select") && editOf(target);
    if (target.dataset.view) workbench.session.choose(target.dataset.view, target.value);
    if (edit && (target.value || edit.do === "choose")) workbench.session.edit({ ...edit, value: target.value });
  }, true);

  /** In a talk, Space plays even if a sensor or the slider was clicked last. */
  function actionOf({ target, key, ctrlKey, metaKey, altKey, shiftKey }) {
    const { presenter, tour } = workbench;
    const name = key.length === 1 ? key.toLowerCase() : key;
    const isOurs = presenter.isOn() && (isFocusFromClick || ["PageDown", "PageUp", "Escape"].includes(key));
    if (target.matches("input, textarea, select") && !isOurs) return null;
    if (ctrlKey || metaKey) return { z: shiftKey ? "redo" : "undo", y: "redo" }[name];
    if (altKey || (key === " " && target.matches("button, summary, a") && !isOurs)) return null;
    if (presenter.isBlank()) return "blank";
    return KEYS[name] ?? (presenter.isOn() ? PRESENTER_KEYS : tour.step() ? TOUR_KEYS : {})[name];
  }

  document.addEventListener("pointerdown", () => (isFocusFromClick = true));
  document.addEventListener("keydown", (event) => {
    const { target, key } = event;
    if (!key) return;
    if (key === "Tab") isFocusFromClick = false;
    if (key === "Escape") for (const menu of document.querySelectorAll(".menu[open]")) menu.open = false;
    if (key === "Enter" && target.matches("input") && editOf(target)) workbench.session.ask();
    const action = workbench.byId("run")?.offsetParent && actionOf(event);
    if (!action) return;
    event.preventDefault();
    if (!event.repeat || ["step", "back", "undo", "redo"].includes(action)) workbench.actions[action]();
  });
}
