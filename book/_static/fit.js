// CSS cannot ask whether something overflows. This marks what does, and book.css refits it.

// A table is first set more tightly, and failing that each row becomes a card of labelled values.
function fitTable(box) {
  const table = box.querySelector("table");
  const overflows = () => box.scrollWidth > box.clientWidth + 1;
  table.classList.remove("tight", "cards");
  if (overflows()) table.classList.add("tight");
  if (!overflows() || !table.tHead) return;
  table.classList.add("cards");
  for (const cell of table.querySelectorAll("td:not(:has(> .column))")) {
    const label = document.createElement("div");
    label.className = "column";
    label.innerHTML = table.tHead.rows[0].cells[cell.cellIndex].innerHTML;
    cell.prepend(label);
  }
}

// Printed columns shrink by up to a quarter. Longer lines are sentences, and wrap.
function fitOutput(box) {
  const text = box.querySelector("pre");
  text.style.zoom = text.style.whiteSpace = "";
  const share = (text.clientWidth - 12) / text.scrollWidth;
  if (text.scrollWidth <= text.clientWidth) return;
  if (share >= 0.73) text.style.zoom = share;
  else text.style.whiteSpace = "pre-wrap";
}

// An equation keeps its one line, and scrolls. Cut short, it must not pass for a whole one.
function markEquation(box) {
  box.onscroll = () => markEquation(box);
  box.classList.toggle("goes-on", box.scrollLeft + box.clientWidth < box.scrollWidth - 2);
}

// A browser may break the line after a formula, which would leave its comma to start the next.
function holdPunctuation(formula) {
  const after = formula.nextSibling;
  const marks = after?.nodeType === Node.TEXT_NODE && after.data.match(/^[.,;:?)]+/);
  if (!marks) return;
  after.splitText(marks[0].length);
  const both = document.createElement("span");
  both.style.whiteSpace = "nowrap";
  formula.before(both);
  both.append(formula, after);
}

// Refit whenever the width changes, as it does when a folded block opens.
function watch(selector, fit) {
  for (const box of document.querySelectorAll(selector)) {
    let width = 0;
    new ResizeObserver(() => {
      if (box.clientWidth === width) return;
      width = box.clientWidth;
      requestAnimationFrame(() => fit(box));
    }).observe(box);
  }
}

addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  document.querySelectorAll(".bd-article span.math").forEach(holdPunctuation);
  watch(".bd-article .pst-scrollable-table-container", fitTable);
  watch(".bd-article .cell_output .highlight", fitOutput);
  watch(".bd-article div.math mjx-container", markEquation);
});
