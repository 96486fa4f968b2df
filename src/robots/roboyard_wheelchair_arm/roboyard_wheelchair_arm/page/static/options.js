// The person's own settings. Each button steps through its choices, and the browser keeps them.

const VERSION = 1;
const SWITCH = [[false, "Off"], [true, "On"]];
const seconds = (...times) => times.map((time) => [time, time ? `${time} s` : "Any"]);

// The first of each is the default.
const CHOICES = {
  confirm: SWITCH,
  repeat: seconds(0.6, 1, 2, 0.3),
  touch: seconds(0, 0.2, 0.5, 1),
  steps: [[false, "Held"], [true, "In steps"]],
  speed: [[0.6, "Medium"], [1, "Fast"], [0.3, "Slow"]],
  scan: SWITCH,
  pace: seconds(1.5, 2, 3, 5, 0.6, 1),
  contrast: matchMedia("(prefers-contrast: more)").matches ? [...SWITCH].reverse() : SWITCH,
};

function stored() {
  try {
    return JSON.parse(localStorage.getItem("options")) ?? {};
  } catch {
    return {};
  }
}

export const options = {};

export function bindOptions(onChange) {
  const kept = stored();
  for (const button of document.querySelectorAll("[data-option]")) {
    const name = button.dataset.option;
    const choices = CHOICES[name];
    let index = Math.max(0, choices.findIndex(([value]) => value === kept[name]));
    const apply = () => {
      [options[name], button.querySelector(".value").textContent] = choices[index];
      button.classList.toggle("on", options[name] === true);
    };
    apply();
    button.addEventListener("click", () => {
      index = (index + 1) % choices.length;
      apply();
      onChange(button);
      try {
        localStorage.setItem("options", JSON.stringify({ ...options, version: VERSION }));
      } catch {
        // They then last as long as the page.
      }
    });
  }
}
