// Puts the arm's state on the page. All text goes in as text.

export const byId = (id) => document.getElementById(id);

const NEEDS_TOKEN = "To see and move it, open the full address that was printed when it started.";
const WITHOUT_ARM = {
  connecting: ["Connecting to the arm.", ""],
  lost: ["No connection to the arm. Trying again.", "The arm stops whenever its page is cut off."],
  guest: ["You can stop the arm from here.", NEEDS_TOKEN],
  stranger: ["This address does not let you use the arm.", NEEDS_TOKEN],
};

/** Only a change, since a screen reader says whatever is written to a live region. */
export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function mark(element, place) {
  element.hidden = !place || place.some((share) => share < 0 || share > 1);
  if (place) [element.style.left, element.style.top] = place.map((share) => `${100 * share}%`);
}

/** Unlike `disabled`, this leaves the keyboard's focus where it is. */
function offer(element, isOffered) {
  element.setAttribute("aria-disabled", !isOffered);
}

export function showState(state, video, { mayStart, mayJog, hasStopped }) {
  const [text, detail] = WITHOUT_ARM[state.role] ?? [state.text, state.detail];
  const tone = state.role === "lost" ? "alert" : (state.tone ?? "off");
  byId("status").dataset.tone = tone;
  document.body.dataset.role = state.role;
  write(byId("text"), hasStopped ? "Your stop was sent to the arm." : text);
  write(byId("detail"), detail);
  byId("text").setAttribute("aria-live", tone === "alert" ? "off" : "polite");
  write(byId("alert"), tone === "alert" ? text : "");

  byId("veil").hidden = video.isLive;
  write(byId("veil"), video.number ? "The video is frozen" : "No video");
  mark(byId("target"), state.target && video.placeOf(state.target));

  for (const id of ["picture", "knock", "home"]) offer(byId(id), mayStart);
  for (const part of document.querySelectorAll(".stick, [data-jog]")) offer(part, mayJog);
  offer(byId("power-on"), state.role === "operator" && state.power !== "on");
  offer(byId("power-off"), state.power !== undefined && state.power !== "off");
}

/**
 * A question takes the place of the actions. It is {text, yes, no}, with answers
 * {label, act} and perhaps an icon.
 */
export function showQuestion(question) {
  const hadFocus = byId("question").contains(document.activeElement);
  byId("question").hidden = !question;
  byId("actions").hidden = Boolean(question);
  write(byId("asked"), question?.text ?? "");
  for (const id of ["yes", "no"]) {
    byId(id).hidden = !question?.[id];
    write(byId(id).querySelector("span"), question?.[id]?.label ?? "");
    byId(id).querySelector("use").setAttribute("href", `#i-${question?.[id]?.icon ?? id}`);
  }
  if (question) {
    write(byId("where"), question.text);
    // Only a question that the person brought up may take the keys.
    if (question.isOwn) byId("yes").focus();
  } else if (hadFocus) {
    byId("picture").focus();
  }
}
