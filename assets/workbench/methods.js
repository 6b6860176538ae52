// Links to the entries of the Methods page.
"use strict";

(() => {
  let wanted = location.hash.startsWith("#method-") ? location.hash.slice(1) : null;

  function land() {
    const entry = wanted && workbench.byId(wanted);
    if (!entry?.offsetParent) return;
    entry.scrollIntoView({ behavior: "instant" });
    entry.focus({ preventScroll: true });
    history.replaceState(history.state, "", `#${wanted}`);
  }

  // The page appears, is built and is typeset after the click. Each step moves the entry, so it is followed
  // until the reader takes over.
  const follower = new ResizeObserver(land);
  const follow = () => follower.observe(document.querySelector("[data-visit=visit-methods]"));
  for (const type of ["wheel", "pointerdown", "keydown", "touchstart"]) {
    addEventListener(type, () => { wanted = null; }, { capture: true, passive: true });
  }
  document.addEventListener("workbench-start", follow);

  document.addEventListener("click", (event) => {
    const link = event.target.closest("a[data-method]");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    if (!link.closest("#methods")) workbench.pages.turnTo("Methods");
    wanted = `method-${link.dataset.method}`;
    land();
  });
})();
