// Draws the frames that lel_book.showing.moving computed, in place of a figure's still.
// Nothing is computed here but the place of a number on the screen.
(() => {
  const MARGIN = { left: 46, right: 8, top: 6, bottom: 38 };

  function html(parent, tag, className = "", text = "") {
    const element = Object.assign(document.createElement(tag), { className, textContent: text });
    return parent.appendChild(element);
  }

  function svg(parent, tag, attributes = {}, text = "") {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return parent.appendChild(element);
  }

  // The coordinates are in pixels, and a null breaks a line.
  function drawMark(parent, { kind, colour, opacity }, xs, ys, sizes) {
    const group = svg(parent, "g", { class: `mark ${kind}`, opacity });
    if (colour !== "currentColor") group.style.setProperty("--colour", colour);
    if (kind === "dots" || kind === "rings") {
      xs.forEach((cx, i) => svg(group, "circle", { cx, cy: ys[i], r: sizes[i] ?? sizes[0] }));
      return;
    }
    const d = xs.map((x, i) => (x === null ? "" : `${xs[i - 1] == null ? "M" : "L"}${x},${ys[i]}`));
    svg(group, "path", { d: d.join(""), "stroke-width": sizes[0] });
  }

  function drawLegend(parent, styles) {
    const legend = html(parent, "div", "moving-legend");
    for (const style of styles.filter((style) => style.label)) {
      const entry = html(legend, "span");
      const key = svg(entry, "svg", { width: 22, height: 12, "aria-hidden": true });
      if (style.kind === "area") drawMark(key, style, [1, 21, 21, 1], [0, 0, 12, 12], [0]);
      else if (["dots", "rings"].includes(style.kind)) drawMark(key, style, [11], [6], [4]);
      else drawMark(key, style, [1, 21], [6, 6], [2]);
      entry.append(style.label);
    }
  }

  // Drawn at the size that it has on the screen, so that its text is legible on a phone.
  function drawPlot(plot, panel, marks, data) {
    const box = plot.getBoundingClientRect();
    const width = box.width - MARGIN.left - MARGIN.right;
    const height = box.height - MARGIN.top - MARGIN.bottom;
    if (width <= 0) return;
    const share = ([low, high], value) => (value - low) / (high - low);
    const x = (value) => (value === null ? null : width * share(panel.x.limits, value));
    const y = (value) => (value === null ? null : height * (1 - share(panel.y.limits, value)));

    plot.replaceChildren();
    const axes = svg(plot, "g", { transform: `translate(${MARGIN.left},${MARGIN.top})` });
    for (const [value, label] of panel.x.ticks) {
      svg(axes, "path", { class: "rule", d: `M${x(value)},0V${height}` });
      svg(axes, "text", { x: x(value), y: height + 15 }, label);
    }
    for (const [value, label] of panel.y.ticks) {
      svg(axes, "path", { class: "rule", d: `M0,${y(value)}H${width}` });
      svg(axes, "text", { class: "left", x: -5, y: y(value) + 4 }, label);
    }
    svg(axes, "path", { class: "spine", d: `M0,0V${height}H${width}` });
    svg(axes, "text", { x: width / 2, y: height + 32 }, panel.x.label);
    svg(axes, "text", { transform: `translate(-36,${height / 2})rotate(-90)` }, panel.y.label);

    const inside = svg(axes, "svg", { width, height }); // which clips the marks
    for (const [style, ...arrays] of marks) {
      const [xs, ys, sizes] = arrays.map((number) => data.arrays[number]);
      drawMark(inside, data.styles[style], xs.map(x), ys.map(y), sizes);
    }
  }

  // A slider jumps to a finger as it lands, before anyone knows whether it means to scroll.
  // So the value is held until the finger moves along the slider, or lifts. When the browser takes
  // the swipe for a scroll, the pointer is cancelled, and neither is heard of.
  function waitForFinger(input) {
    let held = null;
    function release() {
      if (!held) return;
      input.value = held.wanted;
      held = null;
      input.dispatchEvent(new Event("input", { bubbles: true }));
    }
    input.addEventListener("pointerdown", ({ pointerType, x, y }) => {
      held = pointerType === "touch" ? { x, y, value: input.value, wanted: input.value } : null;
    });
    input.addEventListener("input", () => {
      if (held) [held.wanted, input.value] = [input.value, held.value];
    });
    input.addEventListener("pointermove", ({ x, y }) => {
      if (held && Math.abs(x - held.x) > Math.max(8, Math.abs(y - held.y))) release();
    });
    input.addEventListener("pointerup", release);
    for (const end of ["touchend", "touchcancel"]) input.addEventListener(end, () => (held = null));
  }

  // Each of these two adds a part of the figure, and returns the function that brings it up to date.
  function addPanel(parent, panel, data) {
    const box = html(parent, "div", "moving-panel");
    html(box, "div", "moving-title", panel.title);
    const status = html(box, "div", "moving-status");
    status.setAttribute("role", "status");
    const lines = [html(status, "div", "moving-readout"), html(status, "div", "moving-remark")];
    const plot = svg(box, "svg", { class: "moving-plot" });
    return ([text, ...marks]) => {
      const [readout, remark, alarm] = data.texts[text];
      [readout, remark].forEach((words, i) => {
        if (lines[i].textContent !== words) lines[i].textContent = words;
      });
      status.classList.toggle("alarm", alarm);
      drawPlot(plot, panel, marks, data);
    };
  }

  function addSlider(parent, { label, values, start }) {
    const row = html(parent, "label", "moving-slider");
    html(row, "span", "", label);
    const input = html(row, "input");
    Object.assign(input, { type: "range", max: values.length - 1, value: start });
    input.setAttribute("aria-label", label);
    waitForFinger(input);
    const shown = html(row, "span", "moving-value");
    return (frame) => {
      shown.textContent = values[input.value];
      input.setAttribute("aria-valuetext", values[input.value]);
      return frame * values.length + input.valueAsNumber;
    };
  }

  function animate(script) {
    const data = JSON.parse(script.textContent);
    const figure = script.closest("figure");
    const root = html(figure, "div", "moving");
    script.after(root);
    root.setAttribute("role", "group");
    root.setAttribute("aria-label", figure.querySelector("img").alt);
    drawLegend(root, data.styles);
    const row = html(root, "div", "moving-panels");
    row.style.setProperty("--panels", data.panels.length);
    const panels = data.panels.map((panel) => addPanel(row, panel, data));
    const controls = html(root, "div", "moving-sliders");
    const sliders = data.sliders.map((slider) => addSlider(controls, slider));

    function update() {
      const frame = data.frames[sliders.reduce((number, read) => read(number), 0)];
      panels.forEach((show, i) => show(frame[i]));
    }
    root.addEventListener("input", update);
    // On a return to the page, a browser puts the sliders back and sends no input event.
    addEventListener("pageshow", update);
    new ResizeObserver(update).observe(row);
    update();
  }

  addEventListener("DOMContentLoaded", () => {
    document.querySelectorAll("script.frames").forEach(animate);
  });
})();
