// The two joysticks. A touch anywhere on a pad deflects it, so that nothing has to be dragged.

import { options } from "./options.js";
import { deflection, smooth } from "./tremor.js";

const AXES = ["x", "y", "z", "roll", "pitch", "yaw"];
const PERIOD = 50; // ms
const STEP = 600; // ms of motion, for one tap or one press of a switch

/** The six deflections that a button stands for. */
function directionOf(button) {
  const { jog } = button.dataset;
  return AXES.map((axis) => (axis === jog.slice(1) ? Number(`${jog[0]}1`) : 0));
}

export class Joysticks {
  #hold = null; // one at a time

  /** `begin(isStep)` gives the turn that a new hold belongs to, or null if the arm may not move. */
  constructor({ begin, send }) {
    Object.assign(this, { begin, send });
    for (const button of document.querySelectorAll("[data-jog]")) this.#bindButton(button);
    for (const pad of document.querySelectorAll(".pad")) this.#bindPad(pad);
    for (const type of ["pointerup", "pointercancel"]) {
      addEventListener(type, ({ pointerId }) => this.#letGo(pointerId), true);
    }
    addEventListener("keyup", ({ key }) => this.#letGo(key), true);
    addEventListener("blur", () => this.release());
  }

  get isHeld() {
    return this.#hold !== null;
  }

  release() {
    const hold = this.#hold;
    if (!hold) return;
    this.#hold = null;
    clearInterval(hold.timer);
    this.#send(hold.turn, AXES.map(() => 0));
    hold.element.classList.remove("held");
    for (const name of ["--x", "--y"]) hold.element.style.removeProperty(name);
  }

  #bindButton(button) {
    const start = (by) => this.#start(button, by, () => directionOf(button));
    if (!button.matches(".way")) {
      button.addEventListener("pointerdown", (event) => event.button || start(event.pointerId));
    }
    button.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      if (!event.repeat) start(event.key);
    });
    button.addEventListener("keyup", (event) => event.key === " " && event.preventDefault());
    // A switch, a voice or a screen reader clicks without holding.
    button.addEventListener("click", (event) => event.detail || start(null));
  }

  #bindPad(pad) {
    const [right, down] = [".right", ".down"].map((way) => directionOf(pad.querySelector(way)));
    let pushed;
    const follow = ({ clientX, clientY }) => {
      const { left, top, width } = pad.getBoundingClientRect();
      pushed = [clientX - left, clientY - top].map((offset) => (2 * offset) / width - 1);
    };
    pad.addEventListener("pointerdown", (event) => {
      if (this.#hold || event.button) return;
      follow(event);
      pad.setPointerCapture(event.pointerId);
      let steady = pushed;
      this.#start(pad, event.pointerId, () => {
        steady = smooth(steady, pushed, PERIOD);
        const [x, y] = deflection(steady);
        pad.style.setProperty("--x", x);
        pad.style.setProperty("--y", y);
        return AXES.map((_, i) => x * right[i] + y * down[i]);
      });
    });
    pad.addEventListener("pointermove", (event) => {
      if (event.pointerId === this.#hold?.by) follow(event);
    });
  }

  /** `by` is the pointer or key whose release ends it. Without one it is a step. */
  #start(element, by, read) {
    const isStep = by === null || options.steps;
    const turn = this.#hold ? null : this.begin(isStep);
    if (turn === null) return;
    const endsAt = isStep ? performance.now() + STEP : Infinity;
    const push = () => (performance.now() < endsAt ? this.#send(turn, read()) : this.release());
    this.#hold = { element, turn, by: isStep ? null : by, timer: setInterval(push, PERIOD) };
    element.classList.add("held");
    push();
  }

  #letGo(by) {
    if (by === this.#hold?.by) this.release();
  }

  #send(turn, deflections) {
    const parts = deflections.map((part) => Math.round(1000 * part * options.speed) / 1000);
    this.send({ type: "jog", turn, linear: parts.slice(0, 3), angular: parts.slice(3) });
  }
}
