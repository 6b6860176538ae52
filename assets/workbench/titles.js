// Axis titles set as HTML. To place its own, Plotly measures every tick label: a sixth of its time to redraw.
"use strict";

/** Takes the titles out of a styled layout, and returns them as elements to lay over the plot. */
workbench.liftedTitles = (() => {
  // The reverse of `escaped` in dashboard/figures/encoding.py, and the break before a unit.
  const CHARACTERS = { "<br>": "\n", "&lt;": "<", "&gt;": ">", "&amp;": "&", "&#37;": "%" };
  const unescaped = (text) => text.replace(/<br>|&(lt|gt|amp|#37);/g, (code) => CHARACTERS[code]);

  function lifted(layout, name) {
    const { margin: { l, r, t, b }, height, font, [name]: axis } = layout;
    const label = workbench.element("span", { class: `axis-title ${name[0]}` }, unescaped(axis.title.text ?? ""));
    const [low, high] = axis.domain ?? [0, 1];
    const place = name === "xaxis"
      ? { left: `${l}px`, right: `${r}px`, bottom: `${b / 7}px` }
      : { top: `${t + (height - t - b) * (1 - (low + high) / 2)}px` };
    Object.assign(label.style, place, { fontFamily: font.family, fontSize: `${axis.title.font.size}px` });
    delete axis.title;
    return label;
  }

  return (layout) => Object.keys(layout).filter((key) => /^[xy]axis/.test(key)).map((name) => lifted(layout, name));
})();
