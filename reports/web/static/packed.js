// The report: every view lies in this file.

const summary = main.querySelector("noscript").textContent;

function viewOf(page, station) {
  if (page === "summary") return summary;
  const packed = [...document.querySelectorAll(`script[data-page=${page}]`)].find(({ dataset }) =>
    station === ("station" in dataset ? decodeURIComponent(dataset.station) : null));
  return packed ? JSON.parse(packed.text) : note(`The store has no station ${station}.`).outerHTML;
}

addEventListener("hashchange", showNext);
showNext();
