// Go through the steps: Play, the step buttons and the slider with its marks.
"use strict";

const STEP_MILLISECONDS = 1400;
const PAUSE_MILLISECONDS = 700;

class Player {
  /** `draw()` promises a picture of `position`, which counts the steps that are done. */
  constructor(draw) {
    Object.assign(this, { draw, slider: byId("progress"), button: byId("play") });
    this.slider.addEventListener("input", () => this.jump(this.slider.valueAsNumber));
    onClick(this.button, () => (this.run ? this.stop() : this.play()));
    onClick("rewind", () => this.jump(0));
    onClick("back", () => this.back());
    onClick("next", () => this.next());
  }

  /** The step that is under way or just done: -1 at the start, and null when only the end is shown. */
  get current() {
    return this.isStepping ? Math.ceil(this.position) - 1 : null;
  }

  /** Lay out a route of `length` steps, and show its end. */
  build(length) {
    this.slider.max = this.length = length;
    const mark = (_, step) => {
      const button = element("button", { type: "button", ariaLabel: `Go to ${step ? `the end of step ${step}` : "the start"}` }, step || "start");
      onClick(button, () => this.jump(step));
      return button;
    };
    byId("marks").replaceChildren(...Array.from({ length: length + 1 }, mark));
    this.finish();
  }

  finish() {
    this.stop();
    this.place(this.length);
    this.isStepping = false;
  }

  place(position) {
    this.slider.value = this.position = position;
    this.isStepping = true;
  }

  jump(position) {
    this.stop();
    this.place(position);
    return this.draw();
  }

  stop() {
    this.run = null;
    setText(this.button, "Play");
  }

  /** Where the step under way will end, so that quick clicks add up. */
  get aim() {
    return this.run?.goals.length === 1 ? this.run.goals[0] : this.position;
  }

  next() {
    return this.aim < this.length ? this.travel([Math.floor(this.aim) + 1]) : this.run ? null : this.playStep(0);
  }

  back() {
    return this.travel([Math.max(0, Math.ceil(this.aim) - 1)]);
  }

  playStep(step) {
    this.place(step);
    return this.travel([step + 1]);
  }

  play() {
    if (this.position === this.length) this.place(0);
    const ends = Array.from({ length: this.length + 1 }, (_, step) => step);
    return this.travel(ends.filter((end) => end >= this.position));
  }

  /** Glide to each goal in turn, with a pause between them, until something else is asked for. */
  async travel(goals) {
    const run = (this.run = { goals });
    this.button.textContent = "Pause";
    for (const goal of goals) {
      const [from, start, slowness] = [this.position, performance.now(), Number(byId("speed").value)];
      const duration = Math.min(1, Math.abs(goal - from)) * STEP_MILLISECONDS * slowness;
      for (let part = 0; part < 1; ) {
        await new Promise(requestAnimationFrame);
        if (this.run !== run) return;
        part = duration ? Math.min(1, (performance.now() - start) / duration) : 1;
        this.place(part < 1 ? from + (goal - from) * part * part * (3 - 2 * part) : goal);
        await this.draw();
      }
      if (goal !== goals.at(-1)) await new Promise((done) => setTimeout(done, PAUSE_MILLISECONDS * slowness));
    }
    if (this.run === run) this.stop();
  }
}
