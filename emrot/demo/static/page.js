// Put the parts together, and pass the values between the Demo and the converter.
"use strict";

let tab = "demo";
let lesson = "";
/** The list follows the Demo's values until the user writes in it. */
let listIsOwn = false;
/** The user has written in the list since the Demo was last shown. */
let listIsNew = false;
/** The values of the present rotation as they were in each convention, to come back to. */
const earlierValues = new Map();
/** The CRYST1 line and the sign of Phaser that were last seen in the list. */
let listMarks = "";
/** What the last swap made of the list, and what the list was before. */
let lastSwap = null;

const source = new Picker("source", sourceChanged, () => demo.update().then(() => demo.matrix));
const target = new Picker("target", () => conventionsChanged(demo.values));
const demo = new Demo(source, target, { edited: valuesEdited, pasted, modeChanged: () => showLesson(""), drawn: saveState });
const converter = new Converter(source, target, { edited: listEdited, updated: saveState, show: showInDemo });
for (const name of ["table", "model", "peaks"]) new Job(name, converter);

/** The numbers stay while they can, to show how their meaning changes. Otherwise the rotation stays. */
function sourceChanged(previous) {
  const isAlike = ["kind", "radians", "scalar_last"].every((key) => previous.form[key] === source.info.form[key]);
  if (isAlike) earlierValues.clear();
  else earlierValues.set(previous.name, demo.values);
  return conventionsChanged(isAlike ? demo.values : (earlierValues.get(source.info.name) ?? source.info.exact));
}

function conventionsChanged(values) {
  showLesson("");
  demo.showsSecond = false;
  return rebuild(values);
}

async function rebuild(values) {
  byId("help").href = source.part("explain").href;
  await demo.build(values);
  if (tab === "convert") await updateConverter();
}

function updateConverter() {
  if (!listIsOwn) converter.list = demo.values.join(" ");
  return converter.update();
}

function forgetEarlierValues() {
  earlierValues.clear();
  clearProblem("paste");
}

function valuesEdited() {
  forgetEarlierValues();
  listIsOwn &&= !listIsBare();
}

function listEdited() {
  listIsOwn = listIsNew = true;
  const marks = [converter.list.match(/^\s*CRYST1.*/im), /\bEULE/i.test(converter.list) || null].join("");
  if (marks && marks !== listMarks) pasted(converter.list, "list");
  listMarks = marks;
}

/** Tell whether the list is one rotation and nothing more, so that replacing it loses nothing. */
function listIsBare() {
  const text = converter.list.replace(`# ${source.info.names.join(" ")}`, "");
  return !text.trim() || (Boolean(converter.answer?.only) && !/[a-df-z#]/i.test(text));
}

async function showTab(name) {
  // A list of one rotation becomes the Demo's rotation too.
  if (name === "demo" && listIsNew) {
    await converter.update();
    [listIsNew, listIsOwn] = [false, !listIsBare()];
    if (converter.answer?.only) {
      forgetEarlierValues();
      demo.build(converter.answer.only);
    }
  }
  tab = document.body.dataset.tab = name;
  for (const button of document.querySelectorAll("button[data-tab]")) button.ariaCurrent = button.dataset.tab === name;
  for (const route of [...shownProblems.keys()]) clearProblem(route);
  await (name === "demo" ? demo.update() : updateConverter());
}

async function showInDemo(values, isSecond) {
  listIsOwn ||= String(values) !== String(demo.values); // a mate must not replace the row that it came from
  [tab, listIsNew, demo.sameNumbers] = ["demo", false, false];
  forgetEarlierValues();
  showLesson("");
  demo.showsSecond = isSecond;
  await Promise.all([rebuild(values), showTab("demo")]);
}

function addDemoValues() {
  converter.list = `${converter.list.trimEnd()}\n${demo.values.join(" ")}`.trimStart();
  converter.edited();
}

/** Exchange input and output. The result becomes the input, so that the rotation stays. */
async function swap() {
  const { controls } = converter;
  const [before, inputInfo] = [{ list: converter.list, listIsOwn, sides: controls.sides.value }, source.info];
  const isLastSwapUndone = lastSwap?.list === converter.list && lastSwap.name === source.info.name && lastSwap.before.name === target.info.name;
  let list = null;
  if (isLastSwapUndone) ({ list, listIsOwn, sides: controls.sides.value } = lastSwap.before);
  else if (listIsOwn || (tab === "convert" && controls.cell.value)) {
    const answer = await ask("swap", converter.body());
    if (!answer) return showTab("convert");
    [list, listIsOwn, controls.sides.value] = [answer.list, true, answer.sides];
  }
  await demo.update();
  const keepsNumbers = demo.sameNumbers || !demo.answer;
  const values = keepsNumbers ? demo.values : ((target.info.name !== inputInfo.name && earlierValues.get(target.info.name)) || demo.answer.sides[1].exact);
  if (keepsNumbers) earlierValues.clear();
  else earlierValues.set(inputInfo.name, demo.values);
  source.show(target.info);
  target.show(inputInfo);
  [controls.ncode_in.value, controls.ncode_out.value] = [controls.ncode_out.value, controls.ncode_in.value];
  if (list !== null) [converter.list, listIsNew] = [list, tab === "convert"];
  lastSwap = list === null || isLastSwapUndone ? null : { list, name: source.info.name, before: { ...before, name: inputInfo.name } };
  await conventionsChanged(values);
}

/** Take a pasted line: some values, a Phaser solution, or a CRYST1 record. */
async function pasted(text, field = "values") {
  const answer = await ask("paste", new URLSearchParams({ text, field, source: source.info.name }));
  if (!answer) return;
  for (const [name, value] of Object.entries(answer.controls)) converter.controls[name].value = value;
  byId("message").textContent = answer.note;
  if (answer.values) valuesEdited();
  if (answer.source) forgetEarlierValues();
  if (answer.source) await source.choose(answer.source, demo.matrix);
  await rebuild(answer.values ?? (answer.source ? source.info.exact : demo.values));
}

function showLesson(name) {
  lesson = name in settings.lessons ? name : "";
  byId("lesson-text").textContent = settings.lessons[lesson]?.text ?? "";
  byId("message").textContent = "";
  for (const button of document.querySelectorAll("[data-lesson]")) button.ariaPressed = button.dataset.lesson === lesson;
}

function startLesson(name) {
  const { state } = settings.lessons[name];
  // A list or a crystal of the user's own outlasts a lesson that has no use for them.
  const isForList = state.tab === "convert";
  demo.camera.reset();
  history.pushState(isForList ? null : history.state, "", `#${new URLSearchParams({ ...(isForList ? {} : crystalState()), ...state, lesson: name })}`);
  return loadState();
}

function enlarge(isLarge) {
  document.body.classList.toggle("large", isLarge);
  byId("enlarge").ariaPressed = isLarge;
}

for (const button of document.querySelectorAll("button[data-tab]")) onClick(button, () => showTab(button.dataset.tab));
for (const button of document.querySelectorAll("[data-lesson]")) onClick(button, () => startLesson(button.dataset.lesson));
onClick("swap", swap);
onClick("add-values", addDemoValues);
onClick("enlarge", () => enlarge(!document.body.classList.contains("large")));

// A format of one program brings that program with it.
converter.controls.extension.addEventListener("change", (event) => {
  const programs = settings.writers[event.target.value];
  if (programs && !programs.includes(target.info.name)) target.change(programs[0]);
});
// A CRYST1 line can only be meant for the crystal, wherever it is pasted.
document.addEventListener("paste", (event) => {
  const text = event.clipboardData.getData("text").trim();
  if (event.defaultPrevented || !/^CRYST1.*$/i.test(text)) return;
  event.preventDefault();
  pasted(text, "page");
});
// A presenter's remote control sends these keys.
document.addEventListener("keydown", (event) => {
  const action = { PageDown: "next", PageUp: "back" }[event.key];
  if (!action || tab !== "demo" || !document.body.classList.contains("large")) return;
  event.preventDefault();
  demo.player[action]();
});
window.addEventListener("popstate", loadState);
loadState();
