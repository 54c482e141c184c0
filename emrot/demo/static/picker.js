// Choose a convention: a program, or the builder's menus, which spell a spec.
"use strict";

class Picker {
  /**
   * `onChange(previous)` is called once the server has described the user's new choice. Its
   * example values are those of the matrix that `rotation()` promises.
   */
  constructor(side, onChange, rotation = async () => null) {
    Object.assign(this, { card: byId(side), onChange, rotation, lastOfKind: {} });
    this.menus = Object.fromEntries([...this.card.querySelectorAll("select")].map((menu) => [menu.name, menu]));
    for (const menu of Object.values(this.menus)) menu.addEventListener("change", () => this.changed(menu));
    onClick(this.part("build"), () => this.openBuilder(this.part("builder").hidden));
    onClick(this.part("save"), () => download("my-convention.toml", this.info.file));
  }

  part(name) {
    return this.card.querySelector(`.${name}`);
  }

  openBuilder(isOpen) {
    this.part("builder").hidden = !isOpen;
    this.part("build").ariaExpanded = isOpen;
    this.card.classList.toggle("building", isOpen);
  }

  changed(menu) {
    if (menu.name === "program") return menu.value ? this.change(menu.value) : this.openBuilder(true);
    if (menu.name === "kind") {
      this.offerAxes(menu.value);
      return this.change(this.lastOfKind[menu.value] ?? this.spec());
    }
    // What is built from a program keeps that program's order of values.
    const origin = this.info.program || this.info.name.split("@")[1];
    return this.change(origin ? `${this.spec()}@${origin}` : this.spec());
  }

  /** Choose as the user does. */
  async change(name) {
    const previous = this.info;
    if (await this.choose(name, await this.rotation())) await this.onChange(previous);
  }

  async choose(name, matrix) {
    const request = (this.request = {});
    const info = await ask("convention", new URLSearchParams({ name, matrix: matrix?.flat().join(" ") ?? "" }));
    if (!info || request !== this.request) return false;
    this.show(info);
    return true;
  }

  /** Which menus a kind has. */
  static uses(kind) {
    const hasAxes = kind in settings.axes;
    return {
      axes: hasAxes, sense0: hasAxes, sense1: hasAxes, sense2: true, frame: true,
      moving: kind === "euler", unit: kind !== "quaternion" && kind !== "matrix", scalar: kind === "quaternion",
    };
  }

  spec() {
    const kind = this.menus.kind.value;
    const uses = Picker.uses(kind);
    const word = (name) => (uses[name] ? this.menus[name].value : "");
    const senses = uses.axes ? word("sense0") + word("sense1") + word("sense2") : word("sense2") === "-" && "cw";
    return [kind, word("axes"), word("moving"), word("frame"), senses, word("unit"), word("scalar")].filter(Boolean).join(":");
  }

  offerAxes(kind) {
    const words = (axes) => (kind === "polar" ? `pole ${axes[0]}, azimuth 0 at ${axes[1]}` : [...axes].join(", "));
    this.menus.axes.replaceChildren(...(settings.axes[kind] ?? []).map((axes) => new Option(words(axes), axes)));
    if (kind in settings.axes) this.menus.axes.value = kind === "polar" ? "zx" : "zyz";
  }

  show(info) {
    const { form } = (this.info = info);
    this.lastOfKind[form.kind] = info.name;
    this.offerAxes(form.kind);
    const chosen = {
      program: info.program, kind: form.kind, axes: form.axes,
      moving: form.moving ? "moving" : "fixed", frame: form.frame ? "frame" : "",
      unit: form.radians ? "rad" : "", scalar: form.scalar_last ? "xyzw" : "",
    };
    const angles = { euler: ["First turn", "Second turn", "Third turn"], polar: ["Zenith", "Azimuth", "Turn"] }[form.kind];
    form.senses.forEach((sense, i) => {
      chosen[`sense${i}`] = sense > 0 ? "+" : "-";
      this.menus[`sense${i}`].previousElementSibling.textContent = angles?.[i] ?? "Turn";
    });
    for (const [menu, value] of Object.entries(chosen)) this.menus[menu].value = value;
    for (const [menu, used] of Object.entries(Picker.uses(form.kind))) this.menus[menu].parentElement.hidden = !used;
    this.part("spec").textContent = info.spec;
    this.part("description").textContent = info.description;
    this.part("equal").textContent = info.program ? "" : `Programs that equal it: ${info.equals.join(", ") || "none"}.`;
    const help = new URL(this.part("explain").href);
    help.searchParams.set("convention", info.program || info.spec);
    this.part("explain").href = help;
  }
}
