// Files from the user's disk to the server, and back.
"use strict";

workbench.files = (() => {
  const chooser = workbench.element("input", { type: "file", id: "file-chooser", multiple: "", hidden: "" });

  async function post(route, body, type) {
    const headers = { "Content-Type": type };
    const response = await fetch(workbench.url(`_workbench/${route}`), { method: "POST", body, headers }).catch(() => {
      throw new Error("The server did not take the request. It may be down, or the file may be too large.");
    });
    if (response.ok) return response;
    const refusal = await response.json().catch(() => ({ error: `The server refused: ${response.statusText}.` }));
    throw new Error(refusal.error);
  }

  const reporting = (work) => (...given) => work(...given).catch((error) => workbench.notify(error.message, true));

  async function upload(file) {
    return (await (await post("upload", file, "application/octet-stream")).json()).digest;
  }

  const open = reporting(async (files) => {
    const digests = {};
    for (const file of files) digests[file.name] = await upload(file);
    if (files.length) workbench.pages.explore({ do: "open", value: digests });
  });

  async function made(what) {
    const { session } = workbench;
    await session.settled();
    const { draft, view } = session.state;
    return post("save", JSON.stringify({ tab: session.tab, draft, view, what }), "application/json");
  }

  /** Over plain HTTP there is no clipboard, except on localhost. */
  async function copied(text) {
    try {
      await navigator.clipboard.writeText(text);
      return true;
    } catch {
      return false;
    }
  }

  const save = reporting(async (what) => {
    const response = await made(what);
    const file = await response.blob();
    if (what === "py") {
      if (await copied(await file.text())) return workbench.notify("The Python script is on the clipboard.");
      workbench.notify("This browser does not allow copying here, so the script was saved as a file.");
    }
    const header = response.headers.get("Content-Disposition");
    const name = decodeURIComponent((/filename\*=UTF-8''(.+)/.exec(header) ?? /filename="?([^";]+)/.exec(header))[1]);
    const address = URL.createObjectURL(file);
    workbench.element("a", { href: address, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(address), 60000);
  });

  chooser.onchange = async () => {
    await open([...chooser.files]);
    chooser.value = "";
  };
  workbench.actions.open = () => chooser.click();
  document.addEventListener("workbench-start", () => document.body.append(chooser));
  for (const name of ["dragover", "drop"]) {
    document.addEventListener(name, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      if (name === "drop") open([...event.dataTransfer.files]);
    });
  }

  return { save };
})();
