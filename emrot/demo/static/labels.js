// Find each label a place where it covers nothing: no object, no line and no other label.
"use strict";

const SQUARE = 3; // the side of a square of the map of what is taken
const SWINGS = [0, 0.5, -0.5, 1, -1, 1.5, -1.5, 2, -2, 2.6, -2.6, Math.PI];
const NEEDS_POINTER = 15; // a label that is farther than this from its line is tied to it

class Room {
  constructor(fontSize, polygons, lines) {
    Object.assign(this, { fontSize, polygons, lines, side: Math.ceil((2 * EDGE) / SQUARE) });
    this.taken = new Uint8Array(this.side ** 2);
    for (const { points } of polygons) for (const [x, y] of samplesAlong([...points, points[0]], SQUARE)) this.take(x, y, 0, 0);
    for (const line of lines) {
      for (const [x, y] of line.samples) this.take(x, y, 0, 0);
      if (line.arrow) this.take(line.points.at(-1)[0], line.points.at(-1)[1], 11, 11);
    }
  }

  square(coordinate) {
    return Math.max(0, Math.min(this.side - 1, Math.floor((coordinate + EDGE) / SQUARE)));
  }

  take(x, y, width, height) {
    const [left, right] = [this.square(x - width / 2), this.square(x + width / 2)];
    for (let row = this.square(y - height / 2); row <= this.square(y + height / 2); row++) {
      for (let column = left; column <= right; column++) this.taken[row * this.side + column] = 1;
    }
  }

  isFree(x, y, width, height) {
    if (Math.abs(x) + width / 2 > EDGE || Math.abs(y) + height / 2 > EDGE) return false;
    const [left, right] = [this.square(x - width / 2), this.square(x + width / 2)];
    for (let row = this.square(y - height / 2); row <= this.square(y + height / 2); row++) {
      for (let column = left; column <= right; column++) if (this.taken[row * this.side + column]) return false;
    }
    return !this.polygons.some((polygon) => polygon.covers([x, y]));
  }

  /** Return the texts, and the pointers of those that had to go far. */
  labels() {
    // An arc's label may stand anywhere along it, so the others choose first.
    const labelled = this.lines.filter((line) => line.label).sort((a, b) => (a.points.length > 2) - (b.points.length > 2));
    return labelled.flatMap((line) => {
      const [width, height] = [this.fontSize * (0.68 * line.label.length + 0.15), this.fontSize * 1.2];
      const { x, y, anchor, edge, gap } = this.placeFor(line, width, height);
      this.take(x, y, width, height);
      const text = shape("text", { x: x.toFixed(1), y: y.toFixed(1), class: line.style, "font-size": this.fontSize }, line.label);
      if (gap <= NEEDS_POINTER) return [text];
      for (const point of samplesAlong([anchor, edge], SQUARE)) this.take(point[0], point[1], 0, 0);
      return [shape("path", { d: `M${pointList([anchor, edge])}`, class: `pointer ${line.style}` }), text];
    });
  }

  /** Search outwards from the tip of a straight line, or from the middle of an arc. */
  placeFor({ points, samples }, width, height) {
    const along = points.length > 2 ? [0.5, 0.35, 0.65, 0.2, 0.8] : [1];
    const anchors = along.map((part) => samples[Math.round(part * (samples.length - 1))]);
    let first;
    for (let gap = 4; gap < EDGE; gap += 3.5) {
      for (const swing of SWINGS) {
        for (const anchor of anchors) {
          const angle = Math.atan2(anchor[1], anchor[0]) + swing;
          const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
          const reach = gap + Math.min(width / 2 / Math.abs(cos), height / 2 / Math.abs(sin));
          const place = { x: anchor[0] + reach * cos, y: anchor[1] + reach * sin, anchor, gap, edge: [anchor[0] + gap * cos, anchor[1] + gap * sin, 0] };
          if (this.isFree(place.x, place.y, width, height)) return place;
          first ??= place;
        }
      }
    }
    return first;
  }
}
