// Sends a reader from an old address to the present one. scripts/website/redirects.py gives this
// script's element the anchors that lead elsewhere and, on a page that has moved, its successor.
(() => {
  const { anchors, otherwise } = document.currentScript.dataset;
  const moved = new Map(Object.entries(JSON.parse(anchors)));

  function forward() {
    const target = moved.get(location.hash.slice(1)) ?? otherwise;
    if (target) location.replace(target.includes("#") ? target : target + location.hash);
  }

  addEventListener("hashchange", forward);
  forward();
})();
