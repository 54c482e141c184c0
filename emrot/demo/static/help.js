// Draw the Help's figures, fit its formulas to the screen and the fonts, and work its controls.
"use strict";

const MARGIN = 4; // around a picture, in its own units
const SMALLEST_FORMULA = 0.6; // of its usual size; one that is still too wide scrolls

/** With a font that is not made for mathematics, brackets stay small, or subscripts do not drop. */
function hasMathFont() {
  const boxes = (selector) => [...document.querySelector(selector).children].map((part) => part.getBoundingClientRect());
  const [[bracket, rows], [letter, subscript]] = [boxes("#matrix .array"), boxes("#matrix msub")];
  return bracket.height > 0.7 * rows.height && subscript.bottom - letter.bottom > 0.15 * letter.height;
}

function doWithoutMathFont() {
  document.body.classList.add("no-math-font");
  for (const name of document.querySelectorAll("mi:not([mathvariant])")) name.classList.toggle("letter", name.textContent.length === 1);
}

/** Draw the pictures that stand together, and cut off the margin that none of them uses. */
function drawFigures(group) {
  const pictures = [...group.querySelectorAll("[data-scene]")];
  for (const svg of pictures) {
    const [camera, scene] = [new Camera(), JSON.parse(svg.dataset.scene)];
    if (scene.camera) camera.moveTo(...scene.camera);
    camera.show(svg, scene);
  }
  const boxes = pictures.map((svg) => svg.getBBox());
  const [left, top] = ["x", "y"].map((side) => Math.min(...boxes.map((box) => box[side])) - MARGIN);
  const right = Math.max(...boxes.map((box) => box.x + box.width)) + MARGIN;
  const bottom = Math.max(...boxes.map((box) => box.y + box.height)) + MARGIN;
  const width = Math.max(right - left, bottom - top);
  for (const svg of pictures) svg.setAttribute("viewBox", [(left + right - width) / 2, top, width, bottom - top].join(" "));
}

function fitFormulas() {
  const formulas = [...document.querySelectorAll(".formulas math")];
  for (const formula of formulas) formula.style.fontSize = "";
  const room = formulas.map(({ parentElement: box }) => box.clientWidth / box.scrollWidth);
  formulas.forEach((formula, i) => {
    if (room[i] < 1) formula.style.fontSize = `${Math.max(SMALLEST_FORMULA, 0.97 * room[i])}em`;
  });
}

function openTablesForPrinting() {
  const closed = [...document.querySelectorAll("details:not([open])")];
  for (const table of closed) table.open = true;
  addEventListener("afterprint", () => closed.forEach((table) => (table.open = false)), { once: true });
}

function chooseConvention(event) {
  event.preventDefault();
  const query = new URLSearchParams(location.search);
  query.set("convention", event.target.elements.convention.value);
  location.assign(`?${query}`);
}

for (const group of document.querySelectorAll(".figures, .beside, .row")) drawFigures(group);
if (!hasMathFont()) doWithoutMathFont();
new ResizeObserver(() => requestAnimationFrame(fitFormulas)).observe(document.querySelector(".opening"));
for (const table of document.querySelectorAll("details")) table.addEventListener("toggle", fitFormulas);
fitFormulas();
addEventListener("beforeprint", openTablesForPrinting);
document.getElementById("print").addEventListener("click", () => window.print());
document.getElementById("choice")?.addEventListener("submit", chooseConvention);
document.body.dataset.ready = "";
