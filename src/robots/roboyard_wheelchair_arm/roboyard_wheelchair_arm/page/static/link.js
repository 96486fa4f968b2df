// The WebSocket to the arm. It reconnects by itself, and nothing is kept to be sent later.

const RETRY = 1000; // ms
const QUIET = 2500; // ms; the server speaks every second

/** The token comes in the address's fragment, and is taken out of the address at once. */
function takeToken() {
  const given = location.hash.slice(1);
  history.replaceState(null, "", location.pathname);
  const isNew = /^[\w-]{1,128}$/.test(given);
  try {
    if (isNew) localStorage.setItem("token", given);
    return localStorage.getItem("token") ?? "";
  } catch {
    return isNew ? given : ""; // storage is switched off
  }
}

export class Link {
  #token = takeToken();
  #socket;
  #watchdog;
  #patience = QUIET;

  constructor({ onState, onPicture, onLost }) {
    Object.assign(this, { onState, onPicture, onLost });
    addEventListener("hashchange", () => {
      this.#token = takeToken();
      this.#drop();
    });
    this.#open();
  }

  send(message) {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(message));
  }

  #open() {
    const socket = new WebSocket(`${location.origin.replace(/^http/, "ws")}/link`);
    this.#socket = socket;
    socket.binaryType = "arraybuffer";
    socket.onopen = () => this.send({ type: "hello", token: this.#token });
    socket.onclose = () => this.#drop();
    socket.onmessage = ({ data }) => {
      if (typeof data === "string") {
        const state = JSON.parse(data);
        this.#patience = QUIET + 1000 * (state.timeout ?? 0);
        this.onState(state);
      } else {
        const jpeg = new Blob([data.slice(4)], { type: "image/jpeg" });
        this.onPicture(new DataView(data).getUint32(0), jpeg);
      }
      this.#after(this.#patience, () => this.#drop());
    };
    this.#after(2 * this.#patience, () => this.#drop());
  }

  #drop() {
    if (this.#socket) {
      this.#socket.onclose = this.#socket.onmessage = null;
      this.#socket.close();
      this.#socket = null;
    }
    this.onLost();
    this.#after(RETRY, () => this.#open());
  }

  #after(delay, act) {
    clearTimeout(this.#watchdog);
    this.#watchdog = setTimeout(act, delay);
  }
}
