// The Gallery's cards and their filter. As Dash components, so many cards would slow every later update.
"use strict";

workbench.gallery = (() => {
  const { byId, element } = workbench;
  const plain = (text) => text.toLowerCase().normalize("NFKD").replace(/\p{M}/gu, "").replaceAll("χ", "chi");
  let shelves = [];

  function card({ name, description, opens, plants, methods, length }, question) {
    const tags = [...plants.map((plant) => element("li", { class: "plant" }, plant)), ...methods.map((method) => element("li", {}, method))];
    const open = element("button", { type: "button", id: `open-${opens.do}-${opens.value}`, "data-explore": JSON.stringify(opens) }, name);
    const start = length ? [element("span", { class: "length" }, element("i", { class: "bi bi-play-fill", "aria-hidden": "true" }), length)] : [];
    const head = element("header", {}, element("h3", {}, open), ...start);
    const root = element("article", { class: `exhibit ${opens.do}` }, head, element("p", {}, description), element("ul", {}, ...tags));
    return { root, words: plain([name, description, question, opens.value, ...plants, ...methods].join(" ")) };
  }

  function shelf({ title, cards: described }) {
    const cards = described.map((each) => card(each, title));
    const root = element("section", { class: "shelf" }, element("h2", {}, title), element("div", {}, ...cards.map((each) => each.root)));
    const link = element("button", { type: "button", class: "tool" }, title);
    link.onclick = () => {
      root.scrollIntoView();
      root.querySelector("article:not([hidden]) button").focus({ preventScroll: true });
    };
    return { root, link, cards };
  }

  function filter(text) {
    const wanted = plain(text).split(/\s+/);
    for (const { root, link, cards } of shelves) {
      for (const each of cards) each.root.hidden = !wanted.every((word) => each.words.includes(word));
      root.hidden = link.hidden = cards.every((each) => each.root.hidden);
    }
    const all = shelves.flatMap((each) => each.cards);
    const count = all.filter((each) => !each.root.hidden).length;
    byId("gallery-count").textContent = !text.trim() ? "" : count ? `${count} of ${all.length}` : "Nothing matches. Try fewer words.";
  }

  document.addEventListener("input", ({ target }) => target.id === "gallery-filter" && filter(target.value), true);

  return {
    show(described) {
      shelves = described.map(shelf);
      byId("gallery-index").replaceChildren(...shelves.slice(1).map((each) => each.link));
      byId("gallery").replaceChildren(...shelves.map((each) => each.root));
      filter(byId("gallery-filter").value);
    },
  };
})();
