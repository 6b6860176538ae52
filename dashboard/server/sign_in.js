// A ready link carries the token in its fragment, which reaches no server and so no log.
"use strict";

const form = document.querySelector("form");
const isDark = matchMedia("(prefers-color-scheme: dark)").matches;
document.documentElement.dataset.bsTheme = isDark ? "dark" : "light";

async function signIn() {
  const response = await fetch(form.action, { method: "POST", body: new URLSearchParams(new FormData(form)) }).catch(() => null);
  if (response?.ok) {
    if (location.href.split(/[?#]/)[0] === form.action) return location.replace(`./${location.hash}`);
    return location.reload();
  }
  const refusal = await response?.json().catch(() => null);
  document.getElementById("problem").textContent = refusal?.error ?? "The server is not answering. Try again shortly.";
  form.token.select();
}

function useLink() {
  if (!location.hash.startsWith("#token=")) return;
  form.token.value = decodeURIComponent(location.hash.slice("#token=".length));
  history.replaceState(null, "", location.pathname);
  signIn();
}

form.onsubmit = (event) => {
  event.preventDefault();
  signIn();
};
addEventListener("hashchange", useLink);
useLink();
