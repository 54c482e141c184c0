// The objects as they lie in a picture: convex parts with their outlines and lit faces.
"use strict";

const LIGHT = [-0.3, -0.75, 0.55]; // from above the viewer's left shoulder

/** The picture's y runs down, so this is positive where a, b, c go counter-clockwise. */
const winding = (a, b, c) => (b[1] - a[1]) * (c[0] - a[0]) - (b[0] - a[0]) * (c[1] - a[1]);

/** A convex polygon, with its points counter-clockwise. */
class Polygon {
  constructor(points) {
    this.points = points;
    this.left = this.top = Infinity;
    this.right = this.bottom = -Infinity;
    for (const [x, y] of points) {
      this.left = Math.min(this.left, x);
      this.right = Math.max(this.right, x);
      this.top = Math.min(this.top, y);
      this.bottom = Math.max(this.bottom, y);
    }
  }

  covers(point) {
    if (point[0] < this.left || point[0] > this.right || point[1] < this.top || point[1] > this.bottom) return false;
    return this.points.every((corner, i, points) => winding(corner, points[(i + 1) % points.length], point) >= 0);
  }
}

class Face extends Polygon {
  constructor({ corners, colour }, points) {
    super(corners.map((corner) => points[corner]));
    this.corners = corners;
    this.colour = colour;
    const [a, b, c, d] = this.points;
    const [ux, uy, uz, vx, vy, vz] = [c[0] - a[0], c[1] - a[1], c[2] - a[2], d[0] - b[0], d[1] - b[1], d[2] - b[2]];
    this.normal = [vy * uz - vz * uy, vz * ux - vx * uz, vx * uy - vy * ux];
    this.visible = this.normal[2] > 0;
  }

  hides(point) {
    return this.covers(point) && dot(this.normal, point) < dot(this.normal, this.points[0]);
  }

  get shade() {
    const light = 0.8 + (0.24 * dot(this.normal, LIGHT)) / Math.hypot(...this.normal);
    return `rgb(${this.colour.map((value) => Math.round(value * light))})`;
  }
}

/** Return the convex hull of a part's corners, by the monotone chain. */
function outlineOf({ first, count }, points) {
  const sorted = points.slice(first, first + count).sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  const half = (corners) => {
    const chain = [];
    for (const corner of corners) {
      while (chain.length > 1 && winding(chain.at(-2), chain.at(-1), corner) <= 0) chain.pop();
      chain.push(corner);
    }
    return chain.slice(1);
  };
  return [...half(sorted), ...half(sorted.reverse())];
}

class Part extends Polygon {
  constructor(part, points) {
    super(outlineOf(part, points));
    const faces = part.faces.map((face) => new Face(face, points));
    this.faces = faces.filter((face) => face.visible);
    this.nearness = faces[0].points[0][2] + faces[1].points[0][2];
    // A limb stands on the body with its first face. If we could see that face, the body is before it.
    this.isBehindBody = faces[0].visible;
  }

  hides(point) {
    return this.covers(point) && this.faces.some((face) => face.hides(point));
  }

  /** The outline is filled with the largest face's shade, which hides the seams between the faces. */
  paint() {
    const largest = this.faces.reduce((a, b) => (a.normal[2] > b.normal[2] ? a : b));
    const polygon = (style, { points, corners = [] }, fill) => shape("polygon", { class: style, points: pointList(points), fill, "data-corners": String(corners) });
    return [polygon("outline", this, largest.shade), ...this.faces.map((face) => polygon("face", face, face.shade))];
  }
}

/** Return the parts of all the objects whose corners these are, the farthest first. */
function partsInOrder(points) {
  const [objects, size] = [[], settings.corners.length];
  const byNearness = (a, b) => a.nearness - b.nearness;
  for (let first = 0; first < points.length; first += size) {
    const own = points.slice(first, first + size);
    const [body, ...limbs] = settings.parts.map((part) => new Part(part, own));
    limbs.sort(byNearness);
    const parts = [...limbs.filter((limb) => limb.isBehindBody), body, ...limbs.filter((limb) => !limb.isBehindBody)];
    objects.push({ nearness: body.nearness, parts });
  }
  return objects.sort(byNearness).flatMap((object) => object.parts);
}
