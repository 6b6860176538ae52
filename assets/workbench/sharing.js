// Links that carry a scenario, going out and coming in, and the pinned run.
"use strict";

workbench.sharing = {
  /** The address stays on show, since a page on plain HTTP may not use the clipboard. */
  async offer(fragment) {
    const address = location.origin + workbench.url("") + fragment;
    const copied = await navigator.clipboard?.writeText(address).then(() => true, () => false);
    const field = workbench.element("input", { id: "link", class: "form-control form-control-sm", readonly: "", "aria-label": "Link", value: address });
    workbench.notify(copied ? "Link copied. It carries the whole scenario." : "Copy this link. It carries the whole scenario.", false, null, field);
    field.select();
  },

  /** The link leaves the address bar, so that a reload keeps later edits. */
  openLink() {
    if (!location.hash.startsWith("#scenario=")) return;
    const link = location.hash;
    history.replaceState(null, "", location.pathname);
    workbench.session.edit({ do: "link", value: link }, 1);
  },
};

document.addEventListener("workbench-start", workbench.sharing.openLink);
addEventListener("hashchange", workbench.sharing.openLink);
Object.assign(workbench.actions, {
  share: () => workbench.session.edit({ do: "make link" }),
  async pin() {
    await workbench.session.settled();
    workbench.session.state.pinned = workbench.session.state.good;
    workbench.session.ask();
  },
  unpin() {
    workbench.session.state.pinned = null;
    workbench.session.ask();
  },
});
