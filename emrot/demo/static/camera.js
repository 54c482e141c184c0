// Where the viewer stands. One camera serves several pictures, which then turn together.
"use strict";

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

class Camera {
  constructor() {
    this.views = new Map();
    this.reset();
  }

  reset() {
    this.moveTo(0.5, 0.42);
  }

  turn(right, down) {
    this.moveTo(this.azimuth - right, Math.max(-1.55, Math.min(1.55, this.elevation + down)));
  }

  moveTo(azimuth, elevation) {
    const [ca, sa, ce, se] = [Math.cos(azimuth), Math.sin(azimuth), Math.cos(elevation), Math.sin(elevation)];
    Object.assign(this, { azimuth, elevation, right: [-sa, ca, 0], down: [ca * se, sa * se, -ce], near: [ca * ce, sa * ce, se] });
    for (const [svg, scene] of this.views) drawScene(svg, scene, this);
  }

  /** Return x and y in the picture, and a nearness that is linear across any flat face. */
  project(point) {
    const depth = dot(point, this.near);
    const scale = 100 / (1 - depth / 10);
    return [scale * dot(point, this.right), scale * dot(point, this.down), scale * depth];
  }

  /** Draw a scene. A picture that can take the focus can also be turned. */
  show(svg, scene) {
    if (!this.views.has(svg) && svg.tabIndex >= 0) this.listen(svg);
    this.views.set(svg, scene);
    drawScene(svg, scene, this);
  }

  listen(svg) {
    svg.addEventListener("pointerdown", (event) => svg.setPointerCapture(event.pointerId));
    svg.addEventListener("pointermove", (event) => {
      if (svg.hasPointerCapture(event.pointerId)) this.turn(event.movementX / 120, event.movementY / 120);
    });
    svg.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
      if (!step) return;
      event.preventDefault();
      this.turn(step[0] / 10, step[1] / 10);
    });
  }
}
