// Paint a scene into an SVG element. The points come from the server, and are only projected here.
"use strict";

const settings = JSON.parse(document.getElementById("settings").textContent);

const EDGE = 176; // half the width of a picture
const LIGHT = [-0.3, -0.75, 0.55]; // from above the viewer's left shoulder
const ARROWHEADS = { arc: 6.5, axis: 6.5 };
const SURFACES = ["floor", "sector"];

const pointList = (points) => points.map((p) => `${Math.round(p[0] * 100) / 100},${Math.round(p[1] * 100) / 100}`).join(" ");
const outlineOf = (faces) => faces.map((face) => `M${face.list}Z`).join("");

function svgElement(name, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const key in attributes) element.setAttribute(key, attributes[key]);
  return element;
}

/** Paint from the back: the ghost, the surfaces, the objects, the lines and the labels. */
function drawScene(svg, scene, camera) {
  const project = (points) => points.map((point) => camera.project(point));
  const all = scene.lines.map((line) => ({ ...line, kind: line.style.split(" ")[0], points: project(line.points) }));
  const lines = all.filter((line) => !SURFACES.includes(line.kind)).sort((a, b) => a.points.at(-1)[2] - b.points.at(-1)[2]);
  const surfaces = all.filter((line) => SURFACES.includes(line.kind)).reverse();
  const parts = visibleParts(project(scene.points));
  const ghost = scene.ghost ? visibleParts(project(settings.corners.map((p) => scene.ghost.map((row) => dot(row, p))))).flat() : [];
  const faces = parts.flat();
  for (const line of lines) line.samples = samplesAlong(line.points, 2);

  const room = new Room(svg.classList.contains("small") ? 19 : 15.5, [...faces, ...ghost], lines);
  svg.setAttribute("viewBox", `${-EDGE} ${-EDGE} ${2 * EDGE} ${2 * EDGE}`);
  svg.replaceChildren(
    svgElement("path", { d: outlineOf(ghost), class: "ghost" }),
    ...surfaces.map((surface) => svgElement("polygon", { points: pointList(surface.points), class: surface.style })),
    ...parts.flatMap(paintPart),
    ...lines.flatMap((line) => paintLine(line, faces)),
    ...room.labels(),
  );
}

/** Return the parts of all objects, the farthest first, each as its faces that look our way. */
function visibleParts(points) {
  const objects = [];
  for (let first = 0; first < points.length; first += settings.corners.length) {
    const [body, ...limbs] = settings.parts.map((part) => part.map((face) => new Face(face, points, first)));
    const nearness = (part) => part[0].points[0][2] + part[1].points[0][2];
    limbs.sort((a, b) => nearness(a) - nearness(b));
    // A limb stands on the body with its first face. If we could see that face, the body is before it.
    const parts = [...limbs.filter((limb) => limb[0].visible), body, ...limbs.filter((limb) => !limb[0].visible)];
    objects.push({ nearness: nearness(body), parts });
  }
  objects.sort((a, b) => a.nearness - b.nearness);
  return objects.flatMap((object) => object.parts.map((part) => part.filter((face) => face.visible)));
}

/** A convex face of an object, as it lies in the picture. */
class Face {
  constructor({ corners, colour }, points, first) {
    this.points = corners.map((corner) => points[first + corner]);
    const [a, b, c, d] = this.points;
    const [ux, uy, uz, vx, vy, vz] = [c[0] - a[0], c[1] - a[1], c[2] - a[2], d[0] - b[0], d[1] - b[1], d[2] - b[2]];
    // The picture's y runs down, which makes the outward normal v × u.
    this.normal = [vy * uz - vz * uy, vz * ux - vx * uz, vx * uy - vy * ux];
    this.visible = this.normal[2] > 0;
    if (!this.visible) return;
    const [xs, ys] = [this.points.map((p) => p[0]), this.points.map((p) => p[1])];
    Object.assign(this, { corners, colour, list: pointList(this.points) });
    Object.assign(this, { left: Math.min(...xs), right: Math.max(...xs), top: Math.min(...ys), bottom: Math.max(...ys) });
  }

  covers(x, y) {
    if (x < this.left || x > this.right || y < this.top || y > this.bottom) return false;
    return this.points.every((a, i, points) => {
      const b = points[(i + 1) % points.length];
      return (b[0] - a[0]) * (y - a[1]) <= (b[1] - a[1]) * (x - a[0]);
    });
  }

  hides(point) {
    return this.covers(point[0], point[1]) && dot(this.normal, point) < dot(this.normal, this.points[0]);
  }
}

function paintPart(faces) {
  const painted = faces.map((face) => {
    const light = 0.8 + (0.24 * dot(face.normal, LIGHT)) / Math.hypot(...face.normal);
    const colour = `rgb(${face.colour.map((value) => Math.round(value * light))})`;
    return svgElement("polygon", { points: face.list, fill: colour, stroke: colour, class: "face", "data-corners": face.corners });
  });
  return [svgElement("path", { d: outlineOf(faces), class: "outline" }), ...painted];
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

const BETWEEN = "between corners";

/** Paint the stretches of a line that no object hides, and its arrowhead. */
function paintLine(line, faces) {
  const stretches = [[]];
  let hidden = false;
  for (const point of line.samples) {
    hidden = faces.some((face) => face.hides(point));
    if (!hidden) stretches.at(-1).push(point);
    else if (stretches.at(-1).length) stretches.push([]);
  }
  const painted = stretches.filter((stretch) => stretch.length > 1).map((stretch) => {
    const corners = stretch.filter((point, i) => point[3] !== BETWEEN || i === 0 || i === stretch.length - 1);
    return svgElement("polyline", { points: pointList(corners), class: line.style });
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
  return svgElement("polygon", { points: pointList(corners), class: `head ${line.style}` });
}
