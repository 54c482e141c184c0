// The Demo's input: a field and a slider for each value.
"use strict";

/** Cut a value to the decimals that are worth showing. Text that is no number stays as it is. */
const shortened = (text) => (/^-?\d*\.\d{7,}$/.test(text) ? String(Number(Number(text).toFixed(6))) : text);

function valueName(info, i) {
  const [name, symbol] = [info.names[i], info.symbols[i]];
  const parts = name === symbol ? [name] : [element("b", {}, symbol), " ", element("small", {}, name)];
  return element("span", { className: "name" }, ...parts);
}

/** Lay out a row for each value, with the elements that `contents(i)` gives. */
function layOutValues(container, info, contents) {
  const row = (_, i) => element("div", { className: `value step${info.colours[i]}` }, valueName(info, i), ...contents(i));
  container.replaceChildren(...info.names.map(row));
  container.dataset.count = info.names.length;
}

class Fields {
  /** `onEdit(i, bySlider)` follows each change by the user, and `onPaste(text)` takes whole lines. */
  constructor(container, onEdit, onPaste) {
    Object.assign(this, { container, onEdit, onPaste });
  }

  build(info, values) {
    Object.assign(this, { info, fields: [], sliders: [] });
    layOutValues(this.container, info, (i) => this.controls(i));
    this.container.append(...info.names.map((_, i) => element("p", { className: "problem", id: `problem-value${i}`, role: "alert" })));
    this.set(values);
  }

  /** `values` holds every digit, though the fields show few. */
  set(values) {
    this.values = this.fields.map((_, i) => values[i] ?? "");
    this.fields.forEach((field, i) => (field.value = shortened(this.values[i])));
  }

  /** Return half a turn, or 1 for a value that is no angle; and a slider's step. */
  scale(i) {
    if (!this.info.angular[i]) return [1, 0.01];
    return this.info.form.radians ? [3.15, 0.01] : [180, 1];
  }

  controls(i) {
    const [name, [reach, step]] = [this.info.names[i], this.scale(i)];
    const field = element("input", { ariaLabel: name, autocomplete: "off", spellcheck: false });
    const slider = element("input", { type: "range", min: -reach, max: reach, step, ariaLabel: `${name} slider` });
    field.setAttribute("aria-describedby", `problem-value${i}`);
    slider.hidden = this.info.form.kind === "matrix";
    field.addEventListener("input", () => this.edit(i, field.value, false));
    slider.addEventListener("input", () => this.edit(i, slider.value, true));
    field.addEventListener("keydown", (event) => this.nudge(i, event));
    field.addEventListener("paste", (event) => {
      const text = event.clipboardData.getData("text").trim();
      if (!/[\s,;]/.test(text)) return;
      event.preventDefault();
      this.onPaste(text);
    });
    this.fields.push(field);
    this.sliders.push(slider);
    return [field, slider];
  }

  edit(i, text, bySlider) {
    this.values = this.values.with(i, text);
    if (this.fields[i].value !== text) this.fields[i].value = text;
    this.onEdit(i, bySlider);
  }

  nudge(i, event) {
    const direction = { ArrowUp: 1, ArrowDown: -1 }[event.key];
    const value = Number(this.values[i].replace("−", "-").replace("°", ""));
    if (!direction || Number.isNaN(value)) return;
    event.preventDefault();
    const next = value + direction * this.scale(i)[1] * (event.shiftKey ? 10 : 1);
    this.edit(i, String(Number(next.toFixed(9))), false);
  }

  /** Move the sliders to some numbers. Each spans a turn, or as many as four if its number needs it. */
  placeSliders(numbers) {
    this.sliders.forEach((slider, i) => {
      if (document.activeElement === slider) return;
      const [half] = this.scale(i);
      const reach = [1, 2, 4].map((turns) => turns * half).find((reach) => Math.abs(numbers[i]) <= reach) ?? 4 * half;
      if (Number(slider.max) !== reach) Object.assign(slider, { min: -reach, max: reach });
      slider.value = numbers[i];
    });
  }
}
