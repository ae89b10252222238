// What the book adds to the renderer's script. It runs after the formulas are typeset.
(() => {
  const all = (selector, root = document) => [...root.querySelectorAll(selector)];

  // No line may break inside a span that ties a formula to its punctuation. Give back the breaks
  // that TeX allows within the formula, or a long one would not fit a phone.
  for (const part of all(".tied .base + .base")) {
    part.before(Object.assign(document.createElement("span"), { className: "may-break" }));
  }

  // A link to something inside a fold, or to a cell whose code is folded, opens the fold.
  function reveal() {
    const target = document.querySelector("main :target");
    if (!target) return;
    const fold = target.closest(".callout-collapse:not(.show)");
    const code = target.querySelector(":scope > details:not([open])");
    if (fold) {
      fold.classList.add("show");
      fold.previousElementSibling.classList.remove("collapsed");
      fold.previousElementSibling.setAttribute("aria-expanded", "true");
    }
    if (code) code.open = true;
    if (fold || code) target.scrollIntoView();
  }
  addEventListener("hashchange", reveal);
  addEventListener("load", reveal);

  // The sidebar is longer than a screen, so bring the present page into view.
  const sidebar = document.querySelector("#quarto-sidebar");
  const present = sidebar?.querySelector(".active")?.getBoundingClientRect();
  if (present?.bottom > innerHeight) sidebar.scrollTop += present.top - innerHeight / 2;

  // scripts/website/frames.py names each frame after the positions of the sliders.
  for (const explorer of all(".explorer")) {
    const sliders = all("input", explorer);
    const altTexts = JSON.parse(explorer.dataset.altTexts);
    const picture = explorer.querySelector("img");

    function show() {
      for (const slider of sliders) {
        const text = JSON.parse(slider.dataset.texts)[slider.value];
        slider.setAttribute("aria-valuetext", text);
        slider.nextElementSibling.textContent = text;
      }
      const key = sliders.map((slider) => slider.value).join("-");
      picture.src = new URL(`${key}.webp`, picture.src);
      picture.alt = altTexts[key];
    }

    // On a phone the style sheet shows the frame's right half a second time, below its left.
    const repeat = () => explorer.style.setProperty("--frame", `url("${picture.src}")`);
    picture.addEventListener("load", repeat);
    explorer.addEventListener("input", show);
    explorer.addEventListener("change", () => {
      explorer.querySelector("[role=status]").textContent = picture.alt;
    });
    show();
    repeat();
    for (const slider of sliders) slider.disabled = false;
    explorer.classList.add("live");
  }
})();
