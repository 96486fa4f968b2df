// Choosing a place in the picture, by touch, mouse or keyboard.

import { options } from "./options.js";
import { settle } from "./tremor.js";

const BOUNCE = 300; // ms for which a finger may lift and still be making the same tap
const KEYS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const STEP = [16, 4]; // px of the picture, and with Shift
const clamp = (value) => Math.min(1, Math.max(0, value));

export class Pointing {
  #place = [0.5, 0.5];
  #samples = [];
  #pointer = null;
  #timer;

  /** `onChoose(place, isSure)` is called only if `mayChoose()` was true as the touch began. */
  constructor(video, { mayChoose, onChoose, onCursor }) {
    Object.assign(this, { video, mayChoose, onChoose, onCursor });
    const { frame } = video;
    frame.addEventListener("pointerdown", (event) => this.#down(event));
    frame.addEventListener("pointermove", (event) => this.#move(event));
    frame.addEventListener("pointerup", (event) => this.#up(event));
    frame.addEventListener("pointercancel", ({ pointerId }) => {
      if (pointerId === this.#pointer) this.cancel();
    });
    frame.addEventListener("keydown", (event) => this.#key(event));
    frame.addEventListener("focus", () => {
      if (frame.matches(":focus-visible") && !options.scan) this.onCursor(this.#place);
    });
  }

  cancel() {
    clearTimeout(this.#timer);
    this.#samples = [];
    this.#pointer = null;
  }

  #down(event) {
    if (this.#pointer !== null || event.button) return;
    if (!this.#samples.length && !this.mayChoose()) return;
    clearTimeout(this.#timer);
    this.#pointer = event.pointerId;
    this.video.frame.setPointerCapture(event.pointerId);
    this.#add(event);
  }

  #move(event) {
    if (event.pointerId !== this.#pointer) return;
    this.#samples.at(-1).to = event.timeStamp;
    this.#add(event);
  }

  #up(event) {
    if (event.pointerId !== this.#pointer) return;
    this.#samples.at(-1).to = event.timeStamp;
    this.#pointer = null;
    this.#timer = setTimeout(() => this.#finish(), BOUNCE);
  }

  #add({ clientX: x, clientY: y, timeStamp }) {
    this.#samples.push({ x, y, from: timeStamp, to: timeStamp });
    this.#samples = this.#samples.slice(-300);
  }

  #finish() {
    const samples = this.#samples;
    this.cancel();
    if (samples.reduce((sum, { from, to }) => sum + to - from, 0) < 1000 * options.touch) return;
    const { x, y, isSure } = settle(samples);
    const box = this.video.canvas.getBoundingClientRect();
    const place = [(x - box.left) / box.width, (y - box.top) / box.height];
    if (place.some((value) => value !== clamp(value))) return; // sliding off takes a tap back
    this.#place = place;
    this.onChoose(place, isSure);
  }

  #key(event) {
    if (event.key in KEYS) {
      const { width, height } = this.video.canvas;
      const step = STEP[Number(event.shiftKey)];
      const [right, down] = KEYS[event.key];
      const [x, y] = this.#place;
      this.#place = [clamp(x + (right * step) / width), clamp(y + (down * step) / height)];
      this.onCursor(this.#place);
    } else if (event.key === "Enter" || event.key === " ") {
      if (!event.repeat && this.mayChoose()) this.onChoose(this.#place, true);
    } else {
      return;
    }
    event.preventDefault();
  }
}
