// CSS cannot ask whether something overflows. This refits what does, with the help of book.css.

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

// The type shrinks until it fits the box, but not below `least` pixels. Then the box scrolls, and
// says so: cut short, its content must not pass for the whole.
function shrink(box, type, least) {
  type.style.fontSize = "";
  let size = parseFloat(getComputedStyle(type).fontSize);
  // The widths of letters are rounded, so one step may not be enough.
  while (box.scrollWidth > box.clientWidth && size > least) {
    size = Math.max(least, size * Math.min(0.98, box.clientWidth / box.scrollWidth));
    type.style.fontSize = `${size}px`;
  }
  box.onscroll = () =>
    box.classList.toggle("goes-on", box.scrollLeft + box.clientWidth < box.scrollWidth - 2);
  box.onscroll();
}

// Columns keep their lines. They show as a gap within a line, or as the rows of an array.
// Any other output is prose, and wraps.
function fitOutput(box) {
  const text = box.querySelector("pre");
  text.classList.toggle("prose", !/\S {2,}\S|^ +\[/m.test(text.textContent));
  shrink(text, text, 7.5);
}

function fitEquation(box) {
  const formula = box.querySelector("mjx-math");
  if (formula) shrink(formula.parentElement, formula, 12);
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
  await document.fonts.ready;
  document.querySelectorAll(".bd-article span.math").forEach(holdPunctuation);
  watch(".bd-article .pst-scrollable-table-container", fitTable);
  watch(".bd-article .cell_output .highlight", fitOutput);
  watch(".bd-article div.math", fitEquation);
});
