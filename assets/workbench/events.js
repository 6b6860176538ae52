// Clicks, typing and keys, routed by the data-* attributes of the control that they reach.
"use strict";

{
  const TYPING_PAUSE_MS = 350;
  const KEYS = { " ": "play", ArrowRight: "step", ArrowLeft: "back" };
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

  document.addEventListener("keydown", (event) => {
    const { target, key } = event;
    if (key === "Escape") for (const menu of document.querySelectorAll(".menu[open]")) menu.open = false;
    if (key === "Enter" && target.matches("input") && editOf(target)) workbench.session.ask();
    if (target.matches("input, textarea, select") || !document.getElementById("run")?.offsetParent) return;
    let action = null;
    if (event.ctrlKey || event.metaKey) action = { z: event.shiftKey ? "redo" : "undo", y: "redo" }[key.toLowerCase()];
    else if (!event.altKey && !(key === " " && target.matches("button, summary, a"))) action = KEYS[key];
    if (!action) return;
    event.preventDefault();
    workbench.actions[action]();
  });
}
