// The Demo: values in, and two routes out.
"use strict";

class Demo {
  /** `events` has `edited()`, `pasted(text)`, `modeChanged()` and `drawn()`. */
  constructor(source, target, events) {
    Object.assign(this, { source, target, events, camera: new Camera() });
    this.modes = [...byId("mode").elements];
    this.update = coalesced(() => this.refresh());
    this.player = new Player(this.update);
    this.panels = ["source", "target"].map((side) => new Panel(side, this.camera, (step) => this.player.playStep(step)));
    this.fields = new Fields(this.panels[0].values, (i, bySlider) => this.edited(i, bySlider), events.pasted);

    byId("mode").addEventListener("change", () => {
      events.modeChanged();
      this.update();
    });
    onClick(byId("second").querySelector("button"), () => {
      this.showsSecond = !this.showsSecond;
      this.update();
    });
    onClick("reset-view", () => this.camera.reset());
    copies(byId("copy-command"), () => byId("command").textContent);
  }

  get values() {
    return this.fields.values;
  }

  get sameNumbers() {
    return this.modes[1].checked;
  }

  set sameNumbers(isOn) {
    this.modes[Number(isOn)].checked = true;
  }

  /** Lay both sides out for the chosen conventions. */
  build(values) {
    const infos = [this.source.info, this.target.info];
    const longest = Math.max(...infos.map((info) => info.steps.length));
    this.rescale = false;
    this.fields.build(infos[0], values);
    this.outputs = infos[1].names.map((name) => element("output", { ariaLabel: name, ariaLive: "off" }));
    layOutValues(this.panels[1].values, infos[1], (i) => [this.outputs[i]]);
    byId("second").classList.toggle("long", this.outputs.length > 3 || infos[1].form.radians);
    this.panels.forEach((panel, side) => panel.build(infos[side], longest));
    this.player.build(longest + infos.some((info) => info.turns_frame));
    return this.update();
  }

  edited(i, bySlider) {
    // A slider of a unit vector takes the other components with it; typed values stay as typed.
    this.rescale = bySlider && !this.source.info.angular[i];
    // Stay at a step that has used this value, so that its effect can be watched there.
    const { player } = this;
    if (player.run || player.position < (this.source.info.colours[i] ?? this.source.info.steps.length - 1) + 1) player.finish();
    this.events.edited();
    this.update();
  }

  async refresh() {
    const { values, outputs, rescale } = this;
    const { position, current } = this.player;
    const body = new URLSearchParams({ source: this.source.info.name, target: this.target.info.name, steps: position });
    for (const value of values) body.append("value", value);
    for (const [key, isOn] of Object.entries({ rescale, same_numbers: this.sameNumbers, second: this.showsSecond })) if (isOn) body.set(key, "1");
    const answer = await ask("scene", body);
    if (outputs !== this.outputs) return;
    document.body.classList.toggle("stale", !answer);
    this.answer = answer;
    if (answer) {
      const [given, converted] = answer.sides;
      this.matrix = answer.matrix;
      if (values === this.values) {
        if (rescale) this.fields.set(given.exact);
        this.fields.placeSliders(given.values.map(Number));
      }
      outputs.forEach((output, i) => setText(output, converted.values[i]));
      this.panels.forEach((panel, side) => panel.show(answer.sides[side], current));
      this.comment(answer);
    }
    this.events.drawn();
    document.dispatchEvent(new Event("drawn"));
  }

  comment({ command, difference, apart, inverse, second }) {
    const verdict = apart >= 0.05 ? `Results ${apart.toFixed(1)}° apart` : "Same result";
    setText(byId("verdict"), apart === undefined ? "" : verdict);
    byId("verdict").classList.toggle("differs", apart >= 0.05);
    setText(byId("difference"), inverse ? `Each result is the inverse of the other. ${difference}` : difference);
    setText(byId("command"), command);
    byId("second").hidden = !second;
    if (second) setText(byId("second").querySelector("span"), second.join(", "));
  }
}
