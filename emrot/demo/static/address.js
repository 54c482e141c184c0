// Keep the page's state in its address, so that a reload or a bookmark brings it back.
"use strict";

const CRYSTAL_FIELDS = ["cell", "spacegroup", "ncode_in", "ncode_out", "sides"];
const TICKS = ["both_solutions", "self_rotation"];
let saving;

function crystalState() {
  const { controls } = converter;
  const fields = controls.cell.value ? CRYSTAL_FIELDS.map((name) => [name, controls[name].value]) : [];
  return Object.fromEntries([...fields, ...TICKS.filter((name) => controls[name].checked).map((name) => [name, "1"])]);
}

function saveState() {
  // Browsers refuse very frequent changes of the address.
  clearTimeout(saving);
  saving = setTimeout(() => {
    const state = new URLSearchParams({ tab, from: source.info.name, to: target.info.name, values: demo.values.join(","), ...crystalState() });
    if (demo.sameNumbers) state.set("mode", "numbers");
    if (demo.showsSecond) state.set("second", "1");
    if (lesson) state.set("lesson", lesson);
    // A list can be too long for an address, so it stays in the browser's history.
    history.replaceState(listIsOwn ? { list: converter.list } : null, "", `#${state}`);
  }, 150);
}

async function loadState() {
  clearTimeout(saving);
  const [state, list] = [new URLSearchParams(location.hash.slice(1)), history.state?.list];
  delete document.body.dataset.ready;
  let refused = "";
  for (const [picker, key, usual] of [[source, "from", "ccp4"], [target, "to", "ccp4-polar"]]) {
    if (await picker.choose(state.get(key) ?? usual)) continue;
    refused = `The address names an unknown convention: ${state.get(key)}`;
    if (!(await picker.choose(usual))) return;
  }
  for (const name of CRYSTAL_FIELDS) {
    const control = converter.controls[name];
    control.value = state.get(name) ?? control.options?.[0].value ?? "";
  }
  for (const name of TICKS) converter.controls[name].checked = state.has(name);
  demo.sameNumbers = state.get("mode") === "numbers";
  demo.showsSecond = state.has("second");
  [listIsOwn, listIsNew] = [list !== undefined, false];
  converter.list = list ?? "";
  tab = state.get("tab") === "convert" ? "convert" : "demo";
  earlierValues.clear();
  showLesson(state.get("lesson"));
  await Promise.all([rebuild(state.get("values")?.split(",") ?? source.info.exact), showTab(tab)]);
  if (refused) showProblem("address", "page", refused);
  document.body.dataset.ready = "";
}
