// Paint a scene into an SVG element. The points come from the server, and are only projected here.
"use strict";

const settings = JSON.parse(document.getElementById("settings").textContent);

const EDGE = 176; // half the width of a picture
const ARROWHEADS = { arc: 6.5, axis: 6.5 };
const BETWEEN = "between corners";

const pointList = (points) => points.map((p) => `${Math.round(p[0] * 100) / 100},${Math.round(p[1] * 100) / 100}`).join(" ");

/** Describe an SVG element, for `repaint`. */
const shape = (name, attributes, text = "") => ({ name, attributes, text });

/**
 * Make an element's children these shapes. A slider does this many times a second, so the children
 * that are there are used again. Shapes of one name must therefore have the same attributes.
 */
function repaint(parent, shapes) {
  const children = [...parent.children];
  shapes.forEach((wanted, i) => {
    let child = children[i];
    if (child?.shape.name !== wanted.name) {
      child = document.createElementNS("http://www.w3.org/2000/svg", wanted.name);
      if (children[i]) children[i].replaceWith(child);
      else parent.append(child);
    }
    for (const key in wanted.attributes) {
      if (wanted.attributes[key] !== child.shape?.attributes[key]) child.setAttribute(key, wanted.attributes[key]);
    }
    if (wanted.text !== (child.shape?.text ?? "")) child.textContent = wanted.text;
    child.shape = wanted;
  });
  for (const child of children.slice(shapes.length)) child.remove();
}

/** Paint from the back: the ghost, the surfaces, the objects, the lines and the labels. */
function drawScene(svg, scene, camera) {
  const project = (points) => points.map((point) => camera.project(point));
  const all = scene.lines.map((line) => ({ ...line, kind: line.style.split(" ")[0], points: project(line.points) }));
  const lines = all.filter((line) => line.kind !== "floor").sort((a, b) => a.points.at(-1)[2] - b.points.at(-1)[2]);
  const surface = (style, points) => shape("polygon", { points: pointList(points), class: style });
  const parts = partsInOrder(project(scene.points));
  const start = scene.ghost && project(settings.corners.map((corner) => scene.ghost.map((row) => dot(row, corner))));
  const ghost = start ? settings.parts.map((part) => new Polygon(outlineOf(part, start))) : [];
  for (const line of lines) line.samples = samplesAlong(line.points, 2);

  const room = new Room(svg.classList.contains("small") ? 19 : 15.5, [...parts, ...ghost], lines);
  if (!svg.hasAttribute("viewBox")) svg.setAttribute("viewBox", `${-EDGE} ${-EDGE} ${2 * EDGE} ${2 * EDGE}`);
  const layers = [
    [
      shape("path", { d: ghost.map((part) => `M${pointList(part.points)}Z`).join(""), class: "ghost" }),
      ...all.filter((line) => line.kind === "floor").map((floor) => surface("floor", floor.points)),
      ...all.filter((line) => line.centre).map((arc) => surface(arc.style.replace("arc", "sector"), [camera.project(arc.centre), ...arc.points])),
    ],
    parts.flatMap((part) => part.paint()),
    lines.flatMap((line) => paintLine(line, parts)),
    room.labels(),
  ];
  repaint(svg, layers.map(() => shape("g", {})));
  layers.forEach((shapes, i) => repaint(svg.children[i], shapes));
}

/** Return points along a line, at most `spacing` apart. Those between its own corners are marked. */
function samplesAlong(points, spacing) {
  const samples = [points[0]];
  for (let i = 1; i < points.length; i++) {
    const [a, b] = [points[i - 1], points[i]];
    const count = Math.ceil(Math.hypot(b[0] - a[0], b[1] - a[1]) / spacing);
    for (let n = 1; n < count; n++) {
      const t = n / count;
      samples.push([a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1]), a[2] + t * (b[2] - a[2]), BETWEEN]);
    }
    samples.push(b);
  }
  return samples;
}

/** Paint the stretches of a line that no object hides, and its arrowhead. */
function paintLine(line, parts) {
  const stretches = [[]];
  let hidden = false;
  for (const point of line.samples) {
    hidden = parts.some((part) => part.hides(point));
    if (!hidden) stretches.at(-1).push(point);
    else if (stretches.at(-1).length) stretches.push([]);
  }
  const painted = stretches.filter((stretch) => stretch.length > 1).map((stretch) => {
    const corners = stretch.filter((point, i) => point[3] !== BETWEEN || i === 0 || i === stretch.length - 1);
    return shape("polyline", { points: pointList(corners), class: line.style });
  });
  return line.arrow && !hidden ? [...painted, arrowhead(line)] : painted;
}

function arrowhead(line) {
  const [before, tip] = line.points.slice(-2);
  const length = Math.hypot(tip[0] - before[0], tip[1] - before[1]) || 1;
  const size = (ARROWHEADS[line.kind] ?? 4.6) * (1 + tip[2] / 700);
  const [dx, dy] = [0, 1].map((i) => (size * (tip[i] - before[i])) / length);
  const corners = [[0.7, 0], [-1.4, 0.8], [-1, 0], [-1.4, -0.8]].map(([along, across]) => [
    tip[0] + along * dx - across * dy,
    tip[1] + along * dy + across * dx,
  ]);
  return shape("polygon", { points: pointList(corners), class: `head ${line.style}` });
}
