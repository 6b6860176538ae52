// A page stays mounted from its first visit, so that leaving it loses nothing. The address picks which is visible.
"use strict";

workbench.pages = {
  show(address) {
    const pages = [...document.querySelectorAll("[data-page]")];
    const same = (path) => path.replace(/\/$/, "") === (address ?? location.pathname).replace(/\/$/, "");
    const current = pages.find((page) => same(page.dataset.page)) ?? pages[0];
    if (current.hidden && !location.hash) scrollTo({ top: 0, behavior: "instant" });
    if (!current.firstChild) dash_clientside.set_props(current.dataset.wake, { awake: true });
    for (const page of pages) page.hidden = page !== current;
    for (const link of document.querySelectorAll(".top-bar nav a")) {
      if (link.pathname === current.dataset.page) link.setAttribute("aria-current", "page");
      else link.removeAttribute("aria-current");
    }
    workbench.presenter.render();
    workbench.session.start();
  },

  turnTo(title) {
    document.getElementById(`to-${title.toLowerCase()}`).click();
    scrollTo({ top: 0, behavior: "instant" });
  },

  /** Make an edit from another page, and go to see it. */
  explore(edit) {
    workbench.pages.turnTo("Explore");
    workbench.session.edit(edit);
  },
};
