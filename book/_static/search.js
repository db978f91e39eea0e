// A result of the site's search leads to the place that has the words, and marks them.
// The query travels in the result's address. Stemmer, stopwords and splitQuery are Sphinx's.
(() => {
  const PARAMETER = "words";
  const BLOCKS = "h1, h2, h3, h4, p, pre, dt, li, td, th, caption";
  const NOT_TEXT = "script, style, .math, .moving, summary";

  // A page from file:// may not fetch the others, from which the excerpts come.
  if (location.protocol === "file:") DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;

  function addToLinks(results, query) {
    const add = () => {
      for (const link of results.querySelectorAll("li > a")) {
        link.search = new URLSearchParams({ [PARAMETER]: query });
      }
    };
    new MutationObserver(add).observe(results, { childList: true, subtree: true });
    add();
  }

  // Each word of the article, with its place.
  function* words(article) {
    const walker = document.createTreeWalker(article, NodeFilter.SHOW_TEXT);
    for (let node; (node = walker.nextNode()); ) {
      if (node.parentElement.closest(NOT_TEXT)) continue;
      for (const { 0: text, index } of node.data.matchAll(/[\p{L}\p{N}_]+/gu)) {
        yield { node, index, text };
      }
    }
  }

  // As in Sphinx's search, words match by their stems, or failing that by a part of them.
  function mark(article, query) {
    const stemmer = new Stemmer();
    const stem = (word) => stemmer.stemWord(word.toLowerCase());
    const terms = splitQuery(query).filter((w) => !stopwords.includes(w) && !/^\d+$/.test(w));
    const all = [...words(article)].map((word) => ({ ...word, stem: stem(word.text) }));
    for (const term of terms.map(stem)) {
      const whole = all.filter((word) => word.stem === term);
      const found = whole.length ? whole : all.filter((word) => word.stem.includes(term));
      for (const word of found) word.term = term;
    }
    // From the end, so that a new element moves no word that is still to be marked.
    for (const { node, index, text, term } of all.filter((word) => word.term).reverse()) {
      const range = new Range();
      range.setStart(node, index);
      range.setEnd(node, index + text.length);
      const span = Object.assign(document.createElement("span"), { className: "highlighted" });
      span.dataset.term = term;
      range.surroundContents(span);
    }
  }

  // The first mark in a block that has the whole phrase, or else the most of its words.
  function bestMark(scope, query) {
    const plain = (text) => splitQuery(text.toLowerCase()).join(" ");
    const marksIn = (element) => [...element.querySelectorAll(".highlighted")];
    const marks = marksIn(scope);
    const scores = marks.map((span) => {
      const block = span.closest(BLOCKS) ?? span.parentElement;
      const phrase = ` ${plain(block.textContent)} `.includes(` ${plain(query)} `);
      return new Set(marksIn(block).map((other) => other.dataset.term)).size + phrase;
    });
    return marks[scores.indexOf(Math.max(...scores))];
  }

  function unfold(place) {
    for (let box = place; box; box = box.parentElement) {
      if (box.matches("details")) box.open = true;
      if (box.matches(".toggle-hidden")) toggleHidden(box.querySelector(".toggle-button"));
    }
  }

  async function land(article, query) {
    mark(article, query);
    // A result that is a heading or an entry of the API has an anchor, and keeps to it.
    let place = bestMark(document.querySelector(":target") ?? article, query);
    unfold(place);
    // A reader who comes back to the page keeps their own place in it.
    if (!place || performance.getEntriesByType("navigation")[0].type !== "navigate") return;
    // The formulas, and then fit.js, change the height of all that is above.
    await window.MathJax?.startup?.promise;
    await document.fonts.ready;
    for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame);
    while (!place.getClientRects().length) place = place.parentElement;
    place.scrollIntoView({ behavior: "instant", block: "center" });
  }

  addEventListener("load", () => {
    const query = new URLSearchParams(location.search).get(PARAMETER);
    if (query) land(document.querySelector(".bd-article"), query.toLowerCase());
  });

  addEventListener("DOMContentLoaded", () => {
    const results = document.getElementById("search-results");
    if (results) addToLinks(results, new URLSearchParams(location.search).get("q"));
  });
})();
