// A click on the title bar of a folded block. The handler of sphinx-togglebutton knows only the bar
// and its button: on anything else in the bar it throws, or folds the block that was clicked last.
addEventListener(
  "click",
  (event) => {
    const bar = event.target.closest?.(".admonition.toggle > .admonition-title");
    if (!bar) return;
    event.stopPropagation();
    if (!event.target.closest("a")) toggleHidden(bar.querySelector(".toggle-button"));
  },
  { capture: true },
);
