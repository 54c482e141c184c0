// The converter: a list of values and its result, with the crystal that they belong to.
"use strict";

class Converter {
  /** `events` has `edited()`, `updated()` and `show(values, isSecond)`, which takes a row to the Demo. */
  constructor(source, target, events) {
    Object.assign(this, { source, target, events, form: byId("convert"), camera: new Camera() });
    this.camera.moveTo(0.3, 0.36); // from here, copies on a diagonal of the cell do not cover each other
    this.controls = this.form.elements;
    this.update = coalesced(() => this.refresh());

    this.form.addEventListener("submit", (event) => event.preventDefault());
    for (const control of [byId("crystal"), this.controls.both_solutions]) control.addEventListener("input", this.update);
    this.controls.list.addEventListener("input", () => this.edited());
    byId("group-menu").addEventListener("input", (event) => (this.controls.spacegroup.value = event.target.value));
    for (const input of document.querySelectorAll("[data-opens]")) input.addEventListener("change", () => this.open(input));
    copies(byId("copy-result"), () => this.answer?.text ?? "");
    onClick("save-result", () => this.answer && download("rotations.txt", `${this.answer.text}\n`));
  }

  get list() {
    return this.controls.list.value;
  }

  set list(text) {
    this.controls.list.value = text;
  }

  edited() {
    this.events.edited();
    return this.update();
  }

  /** Read a file into the box that a file button names. */
  async open(input) {
    const [file, box] = [input.files[0], this.controls[input.dataset.opens]];
    if (file.size > settings.longestList) showProblem("list", box.name, settings.listTooLong);
    else {
      box.value = await file.text();
      box.dispatchEvent(new Event("input", { bubbles: true }));
    }
    input.value = "";
  }

  /** Return the form, with only the files of one `card`. */
  body(card) {
    const body = new FormData(this.form);
    for (const input of this.form.querySelectorAll("[type=file][name]")) if (!card?.contains(input)) body.delete(input.name);
    body.set("source", this.source.info.name);
    body.set("target", this.target.info.name);
    return body;
  }

  async refresh() {
    for (const [side, { info }] of [["source", this.source], ["target", this.target]]) {
      for (const place of document.querySelectorAll(`.${side}-names`)) place.textContent = info.names.join(" ");
    }
    const { names } = this.target.info;
    const answer = (this.answer = await ask("list", this.body()));
    this.showRows(names, answer?.rows ?? []);
    byId("result-note").textContent = answer?.note ?? "";
    for (const button of ["copy-result", "save-result"]) byId(button).disabled = !answer;
    if (answer) byId("group-menu").value = answer.spacegroup;
    const [input, output] = answer?.cells ?? [];
    this.showCells([input, output?.caption === input?.caption ? null : output, answer?.mates]);
    this.events.updated();
    document.dispatchEvent(new Event("converted"));
  }

  showRows(names, rows) {
    const line = ({ number, values, remark, input, second }) => {
      const button = element("button", { type: "button", className: "link", ariaLabel: `Show row ${number} in the Demo` }, "Show");
      onClick(button, () => this.events.show(input, second));
      const cells = values.map((value) => element("td", { className: "number" }, value));
      return element("tr", {}, element("th", { scope: "row" }, second ? "" : number), element("td", {}, button), ...cells, element("td", { className: "remark" }, remark));
    };
    const head = element("tr", {}, element("td", { colSpan: 2 }), ...names.map((name) => element("th", { scope: "col" }, name)), element("td"));
    byId("result").replaceChildren(element("thead", {}, head), element("tbody", {}, ...rows.map(line)));
  }

  showCells(scenes) {
    byId("no-cell").hidden = Boolean(scenes[0]);
    byId("cells").querySelectorAll("figure").forEach((figure, i) => {
      figure.hidden = !scenes[i];
      if (!scenes[i]) return;
      this.camera.show(figure.querySelector("svg"), scenes[i]);
      figure.querySelector("span").textContent = scenes[i].caption;
    });
  }
}
