// One side of the Demo: the picture, the steps in words, and R as a product.
"use strict";

const LAST_STEP = "Look from the turned axes.";

class Matrix {
  constructor(label, step, decimals) {
    Object.assign(this, { step, decimals, columns: [0, 1, 2].map(() => element("span")) });
    const numbers = element("div", { className: "matrix" }, ...this.columns);
    this.element = element("figure", { className: `factor step${step}` }, element("figcaption", {}, ...label), numbers);
  }

  show(rows) {
    const text = (value) => value.toFixed(this.decimals).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
    this.columns.forEach((column, j) => setText(column, rows.map((row) => text(row[j])).join("\n")));
  }
}

class Panel {
  /** `onStep(number)` is called for a click on a step. */
  constructor(side, camera, onStep) {
    const card = byId(side);
    Object.assign(this, { card, camera, onStep });
    for (const name of ["scene", "values", "manner", "steps", "product", "note"]) this[name] = card.querySelector(`.${name}`);
  }

  /** Lay out a convention. Axes that turn get one more step, after the `longest` route. */
  build(info, longest) {
    const steps = [...info.steps.entries(), ...(info.turns_frame ? [[longest, LAST_STEP]] : [])];
    this.manner.textContent = info.manner;
    this.items = steps.map(([step, text]) => {
      const button = element("button", { type: "button" }, element("b", {}, step + 1), element("span", {}, text));
      onClick(button, () => this.onStep(step));
      return { step, element: element("li", { className: step < longest ? `step${step}` : "" }, button) };
    });
    this.steps.replaceChildren(...this.items.map((item) => item.element));

    const label = ({ axis, angle }) => ["R", element("sub", {}, axis), `(${angle})`];
    const [shown, named] = [info.factors.slice(0, 3), info.factors.slice(3)];
    this.whole = new Matrix(["R"], shown.length ? null : 1, 3);
    this.factors = shown.map((factor) => new Matrix(label(factor), factor.step, 2));
    this.turn = element("p", { className: "hint" });
    // The last two factors of polar angles only undo the first two.
    const rest = named.map((factor) => element("span", { className: `step${factor.step}` }, ...label(factor)));
    this.product.replaceChildren(
      this.whole.element,
      shown.length ? element("span", { className: "equals" }, "=") : this.turn,
      ...this.factors.map((factor) => factor.element),
      ...(rest.length ? [element("div", { className: "rest" }, ...rest)] : []),
    );
  }

  /** `current` is the step to light up, or null. */
  show(scene, current) {
    this.camera.show(this.scene, scene);
    this.whole.show(scene.matrix);
    this.factors.forEach((factor, i) => factor.show(scene.factors[i]));
    for (const { step, element } of [...this.items, ...this.factors, this.whole]) {
      element.classList.toggle("current", current !== null && step === current);
      element.classList.toggle("later", current !== null && step !== null && step > current);
    }
    setText(this.turn, scene.turn);
    setText(this.note, scene.note);
  }
}
