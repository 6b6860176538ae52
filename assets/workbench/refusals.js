// Dash tells nobody when the server refuses a callback, so its requests are watched here.
"use strict";

workbench.refusals = (() => {
  const plainFetch = window.fetch.bind(window);
  // What a proxy answers while the server is away or busy. These are worth trying again.
  const PASSING = [408, 429, 502, 503, 504];
  const SIGNED_OUT = "Your sign-in has lapsed. Your scenario is safe in this tab.";

  const signInButton = () => workbench.element("button", { class: "tool primary", "data-action": "reload" }, "Sign in");

  async function reason(response) {
    if (response.status === 401) return SIGNED_OUT;
    const refusal = await response.clone().json().catch(() => null);
    if (refusal?.error) return refusal.error;
    if (response.status === 413) return "This request is larger than the server or its proxy takes.";
    return `The server did not take the request (status ${response.status}).`;
  }

  async function watch(response, body) {
    const isExchange = String(body).startsWith('{"output":"..answer.data.');
    if (PASSING.includes(response.status) || response.ok) return;
    const [message, isSignedOut] = [await reason(response), response.status === 401];
    if (isExchange) workbench.session.refused(message, isSignedOut);
    if (!isExchange || document.getElementById("run").closest("[hidden]")) {
      workbench.notify(message, true, null, ...(isSignedOut ? [signInButton()] : []));
    }
  }

  window.fetch = async (address, options) => {
    const response = await plainFetch(address, options);
    if (String(address).includes("_dash-update-component")) await watch(response, options?.body);
    return response;
  };

  // Someone who is signed in already may follow the link with the token. It leaves the address bar.
  function dropToken() {
    if (location.hash.startsWith("#token=")) history.replaceState(null, "", location.pathname);
  }
  dropToken();
  addEventListener("hashchange", dropToken);
  workbench.actions.reload = () => location.reload();

  return { signInButton };
})();
