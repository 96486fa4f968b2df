// Joins the parts, and decides what each touch, key and switch means.

import { byId, mark, showQuestion, showState, write } from "./display.js";
import { Joysticks } from "./joysticks.js";
import { Link } from "./link.js";
import { bindOptions, options } from "./options.js";
import { Pointing } from "./pointing.js";
import { Scanner } from "./scanning.js";
import { Video } from "./video.js";

const UNDER_WAY = 1000; // ms for which an order counts as motion, before the arm says so
const ACKNOWLEDGED = 3000; // ms for which a guest is told of their stop

let state = { role: "connecting" };
let proposal = null; // a motion that waits for a yes
let question = null;
let scanned = {}; // what the scanner was last told
let actedAt = -Infinity;
let orderedAt = -Infinity;
let stoppedAt = -Infinity;

const link = new Link({
  onState: update,
  onPicture: (number, jpeg) => video.show(number, jpeg),
  onLost() {
    video.forget();
    update({ role: "lost" });
  },
});
const video = new Video(
  byId("picture"),
  (message) => link.send(state.power ? message : { type: "seen", picture: 0 }),
  render,
);
const pointing = new Pointing(video, {
  mayChoose: () => mayStart() && !isRepeat(),
  onChoose: choose,
  onCursor(place) {
    mark(byId("cursor"), place);
    const [across, down] = place.map((share) => Math.round(100 * share));
    write(byId("where"), `${across}% across, ${down}% down`);
  },
});
const joysticks = new Joysticks({
  begin(isStep) {
    if (!mayJog() || isRepeat()) return null;
    if (isStep) actedAt = performance.now();
    withdraw();
    return state.turn;
  },
  send: (message) => link.send(message),
});
const scanner = new Scanner(byId("picture"), byId("band"), (place) => choose(place, false));

const isInControl = () => state.role === "operator" && state.power === "on" && video.isLive;
const mayStart = () => isInControl() && !state.moving;
const mayJog = () => isInControl() && (!state.moving || state.jogging);
const isRepeat = () => performance.now() - actedAt < 1000 * options.repeat;
const isMoving = () =>
  state.moving || joysticks.isHeld || performance.now() - orderedAt < UNDER_WAY;

function update(news) {
  const isNewTurn = news.turn !== state.turn || news.role !== state.role;
  state = news;
  video.timeout = 1000 * (state.timeout ?? 0.5);
  if (isNewTurn) dropIntentions();
  render();
}

/** Whatever was held, half tapped or waiting for a yes must be begun anew. */
function dropIntentions() {
  joysticks.release();
  pointing.cancel();
  withdraw();
}

function withdraw() {
  proposal = null;
  mark(byId("cursor"), null);
  render();
}

function stop() {
  link.send({ type: "stop" });
  actedAt = performance.now();
  orderedAt = -Infinity;
  stoppedAt = actedAt;
  dropIntentions();
}

function order(message) {
  link.send({ ...message, turn: state.turn });
  actedAt = performance.now();
  orderedAt = message.type === "power_on" ? -Infinity : actedAt;
}

function propose(text, label, act, mustAsk = options.confirm) {
  if (!mustAsk) return act();
  actedAt = performance.now();
  proposal = {
    text,
    isOwn: true,
    yes: {
      label,
      act() {
        act();
        withdraw();
      },
    },
    no: { label: "Cancel", act: withdraw },
  };
  render();
}

function choose(place, isSure) {
  mark(byId("cursor"), place);
  const press = () => order({ type: "press", picture: video.number, pixel: video.pixelOf(place) });
  propose("Press the marked spot?", "Press it", press, options.confirm || !isSure);
}

function questionOfControl() {
  const answer = (label, type) => ({ label, act: () => link.send({ type }) });
  const off = { ...answer("Power off", "power_off"), icon: "lock" };
  if (state.role === "operator" && state.handover) {
    const text = "Another screen asks for control.";
    return { text, yes: answer("Hand over", "give"), no: answer("Keep it", "keep") };
  }
  if (state.role !== "watcher") return null;
  if (state.handover === "asked") return { text: "Asking the screen in control.", no: off };
  const text = state.handover ? "The other screen keeps control." : "This screen only watches.";
  return { text, yes: answer("Take control", "take"), no: off };
}

function render() {
  const hasStopped = state.role === "guest" && performance.now() - stoppedAt < ACKNOWLEDGED;
  showState(state, video, { mayStart: mayStart(), mayJog: mayJog(), hasStopped });
  document.documentElement.classList.toggle("contrast", options.contrast);
  const next = proposal ?? questionOfControl();
  if (next?.text !== question?.text) {
    showQuestion(next);
    actedAt = performance.now(); // other buttons are now under the finger
  }
  question = next;

  const id = !byId("options").hidden ? "options" : question ? "question" : "controls";
  const scene = JSON.stringify([options.scan, id, question?.text, isInControl(), state.power]);
  const { moving } = state;
  if (scene !== scanned.scene) scanner.restart(options.scan ? byId(id) : null);
  if (scene !== scanned.scene || moving !== scanned.moving) scanner.pause(moving);
  scanned = { scene, moving };
}

function showOptions(areShown) {
  dropIntentions();
  byId("options").hidden = !areShown;
  byId("controls").hidden = areShown;
  byId(areShown ? "options" : "open-options").focus();
  render();
}

function showNextPanel() {
  const { dataset } = byId("controls");
  dataset.panel = { actions: "move", move: "turn", turn: "actions" }[dataset.panel];
  scanner.restart();
}

function onSwitch() {
  if (isMoving()) return stop();
  if (isRepeat()) return;
  scanner.take();
  actedAt = performance.now();
}

function swallow(event) {
  event.preventDefault();
  event.stopImmediatePropagation();
}

// These listen before all else, so that nothing comes between a person and the stop.
let isSpaceTaken = false;
addEventListener("keydown", (event) => {
  const isSpace = event.key === " ";
  if (event.key === "Escape") {
    stop();
  } else if (!isSpace && event.key !== "Enter") {
    return;
  } else if (event.repeat) {
    swallow(event);
  } else if (options.scan || (isSpace && isMoving())) {
    swallow(event);
    isSpaceTaken = isSpace;
    onSwitch();
  }
}, true);
addEventListener("keyup", (event) => {
  if (event.key === " " && isSpaceTaken) event.preventDefault(); // or it clicks what has the focus
  isSpaceTaken = false;
}, true);
addEventListener("pointerdown", (event) => {
  if (event.target.closest("#stop")) {
    stop();
  } else if (options.scan) {
    swallow(event);
    onSwitch();
  }
}, true);
addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (!button || button.matches("#stop")) return;
  const isSwitch = options.scan && event.isTrusted; // the scanner's own clicks are not trusted
  const isOff = button.getAttribute("aria-disabled") === "true";
  if (isSwitch || isOff || (isRepeat() && !button.matches("#power-off"))) swallow(event);
}, true);
addEventListener("click", (event) => {
  if (event.target.closest("button:not([data-jog])")) actedAt = performance.now();
});
addEventListener("contextmenu", swallow); // a slow tap is not a long press
document.addEventListener("visibilitychange", dropIntentions);

const ACTIONS = {
  stop,
  knock: () => propose("Knock straight ahead?", "Knock", () => order({ type: "knock" })),
  home: () => propose("Return to the ready position?", "Return", () => order({ type: "home" })),
  swap: showNextPanel,
  "power-on": () => order({ type: "power_on" }),
  "power-off": () => link.send({ type: "power_off" }),
  "open-options": () => showOptions(true),
  "close-options": () => showOptions(false),
  yes: () => question?.yes?.act(),
  no: () => question?.no?.act(),
};
for (const [id, act] of Object.entries(ACTIONS)) byId(id).addEventListener("click", act);
bindOptions(render);
render();
