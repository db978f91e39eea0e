// The ledger's filter. Without this script the page simply shows every row.
document.addEventListener("DOMContentLoaded", () => {
  const form = document.getElementById("ledger-filter");
  if (!form) return;

  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const rows = [...document.querySelectorAll(".ledger-findings li, .ledger-cells tbody tr")].map(
    (element) => {
      const section = element.closest("section");
      const text = `${section.querySelector("h2, h3").textContent} ${element.textContent}`;
      const verdict = element.querySelector(".verdict");
      return { element, section, verdict, text: text.toLowerCase().replace(/\s+/g, " ") };
    },
  );

  const boxes = new Map();
  for (const { className, textContent } of document.querySelectorAll("dt .verdict")) {
    const count = rows.filter((row) => row.verdict.className === className).length;
    const label = make("label", { className });
    boxes.set(className, make("input", { type: "checkbox" }));
    label.append(boxes.get(className), `${textContent} (${count})`);
    form.append(label);
  }
  const search = make("input", { type: "search", placeholder: "Search, as in: Theorem 3" });
  search.setAttribute("aria-label", "Search the ledger");
  const status = make("output");
  form.append(search, status);

  // A row must have each term of a query, at the start of a word. A number stays with the word
  // before it, as in "Theorem 3". A Roman one stays only if some row has the pair, since IV is
  // also a method.
  function patterns(query) {
    const pattern = (term) => {
      const end = /(^| )(\d\d?|[iv]+)$/.test(term) ? "(?!\\w)" : "";
      return new RegExp(`(?<!\\w)${term.replace(/\W/g, "\\$&")}${end}`);
    };
    const terms = [];
    for (const word of query.toLowerCase().split(/,?\s+|,$/).filter(Boolean)) {
      const pair = `${terms.at(-1)} ${word}`;
      const known = /^[iv]+$/.test(word) && rows.some((row) => pattern(pair).test(row.text));
      if (terms.length && (known || /^\d\d?$/.test(word))) terms.splice(-1, 1, pair);
      else terms.push(word);
    }
    return terms.map(pattern);
  }

  function update() {
    const all = ![...boxes.values()].some((box) => box.checked);
    const wanted = patterns(search.value);
    for (const { element, verdict, text } of rows) {
      const ticked = all || boxes.get(verdict.className).checked;
      element.hidden = !(ticked && wanted.every((pattern) => pattern.test(text)));
    }
    const shown = rows.filter((row) => !row.element.hidden);
    const filled = new Set(shown.map((row) => row.section));
    for (const { section } of rows) section.hidden = !filled.has(section);
    status.value = `Showing ${shown.length} of ${rows.length} rows.`;
  }

  form.addEventListener("input", update);
  // On a return to the page, a browser puts the controls back and sends no input event.
  addEventListener("pageshow", update);
  update();
});
