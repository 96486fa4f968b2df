// Single-switch use: the choices light up in turn, and the switch takes the one that is lit.

import { options } from "./options.js";

const ROUNDS = 2; // without a choice, after which the scan leaves a group
const BANDS = 7; // into which the picture is cut: across, down, and then both again
const CUTS = 4;

const isOffered = (element) =>
  element.getClientRects().length > 0 && element.getAttribute("aria-disabled") !== "true";

export class Scanner {
  #root = null;
  #choices = []; // each is {light, take}
  #index = 0;
  #rounds = 0;
  #isNested = false;
  #timer;

  /** `onPlace([x, y])` gets the place that was chosen in the `picture`. */
  constructor(picture, band, onPlace) {
    Object.assign(this, { picture, band, onPlace });
  }

  /** Scan what is in `root`, from the start. With null, nothing is scanned. */
  restart(root = this.#root) {
    this.#root = root;
    this.#offer(root ? this.#choicesIn(root) : [], false);
  }

  /** Hold the light where it is, or go on from there with a full turn for it. */
  pause(isPaused) {
    clearTimeout(this.#timer);
    if (!isPaused) this.#light(options.repeat);
  }

  take() {
    this.#choices[this.#index]?.take();
  }

  #choicesIn(root) {
    const isOwn = (element) => {
      const group = element.parentElement.closest("[data-scan]");
      return group === root || !root.contains(group);
    };
    return [...root.querySelectorAll("[data-scan]")]
      .filter((element) => isOwn(element) && isOffered(element))
      .map((element) => ({ light: () => this.#mark(element), take: () => this.#enter(element) }));
  }

  #enter(element) {
    if (element === this.picture) {
      this.#cut([[0, 1], [0, 1]], 0);
    } else if (element.matches("button")) {
      this.#rounds = 0;
      this.#light(options.repeat); // it stays lit, to be taken again
      element.click();
    } else {
      this.#offer(this.#choicesIn(element), true);
    }
  }

  /** `area` is the start and the length of what is left of the picture, across and down. */
  #cut(area, depth) {
    if (depth === CUTS) {
      this.restart();
      this.onPlace(area.map(([start, length]) => start + length / 2));
      return;
    }
    const choices = Array.from({ length: BANDS }, (_, i) => {
      const part = area.map(([start, length], axis) =>
        axis === depth % 2 ? [start + (i * length) / BANDS, length / BANDS] : [start, length],
      );
      return { light: () => this.#shade(part), take: () => this.#cut(part, depth + 1) };
    });
    this.#offer(choices, true);
  }

  #offer(choices, isNested) {
    this.#choices = choices;
    this.#isNested = isNested;
    this.#index = this.#rounds = 0;
    this.#light(options.repeat);
  }

  /** `deaf` is the time in s for which the switch will be ignored as a repeat. */
  #light(deaf = 0) {
    clearTimeout(this.#timer);
    document.querySelector(".lit")?.classList.remove("lit");
    this.band.hidden = true;
    this.#choices[this.#index]?.light();
    if (this.#root) this.#timer = setTimeout(() => this.#advance(), 1000 * (options.pace + deaf));
  }

  #advance() {
    this.#index += 1;
    if (this.#index >= this.#choices.length) {
      this.#index = 0;
      this.#rounds += 1;
      if (!this.#isNested || this.#rounds >= ROUNDS) return this.restart();
    }
    this.#light();
  }

  #mark(element) {
    element.classList.add("lit");
    element.scrollIntoView({ block: "nearest" });
    element.focus(); // so that a screen reader says it
  }

  #shade([[left, width], [top, height]]) {
    this.band.hidden = false;
    for (const [name, share] of Object.entries({ left, width, top, height })) {
      this.band.style[name] = `${100 * share}%`;
    }
  }
}
