// The converter's jobs, each a card with a button: a table, a model, and two lists of peaks.
"use strict";

class Job {
  /** `name` is that of the card and of its route. */
  constructor(name, converter) {
    Object.assign(this, { name, converter, card: byId(name) });
    onClick(this.card.querySelector(".primary"), () => this.run());
  }

  async run() {
    const [summary, button] = ["pre", ".primary"].map((selector) => this.card.querySelector(selector));
    const files = [...this.card.querySelectorAll("[type=file][name]")].flatMap((input) => [...input.files]);
    summary.textContent = "";
    if (files.reduce((sum, file) => sum + file.size, 0) > settings.largest) return showProblem(this.name, this.name, settings.tooLarge);
    button.disabled = true;
    const answer = await ask(this.name, this.converter.body(this.card));
    button.disabled = false;
    if (!answer) return shownProblems.get(this.name).scrollIntoView({ block: "nearest" });
    summary.textContent = answer.summary;
    if (answer.data) download(answer.name, decoded(answer.data));
  }
}

function decoded(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}
