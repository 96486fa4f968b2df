// Draws the camera's pictures, and tells the arm which one is on the screen.

const HEARTBEAT = 100; // ms
const IDLE_HEARTBEAT = 1000; // ms

export class Video {
  number = 0; // of the picture on the screen
  timeout = 500; // ms
  #shownAt = -Infinity;
  #toldAt = -Infinity;
  #connection = 0;

  constructor(frame, send, onChange) {
    this.frame = frame;
    this.canvas = frame.querySelector("canvas");
    this.send = send;
    this.onChange = onChange;
    this.isLive = false;
    setInterval(() => this.#beat(), HEARTBEAT);
    document.addEventListener("visibilitychange", () => this.#tell());
  }

  async show(number, jpeg) {
    const connection = this.#connection;
    const bitmap = await createImageBitmap(jpeg);
    await new Promise(requestAnimationFrame); // which never comes on a screen that is not drawn
    if (connection === this.#connection) {
      const { width, height } = bitmap;
      if (this.canvas.width !== width || this.canvas.height !== height) {
        Object.assign(this.canvas, { width, height });
        this.frame.style.setProperty("--shape", width / height);
      }
      this.canvas.getContext("2d").drawImage(bitmap, 0, 0);
      this.number = number;
      this.#shownAt = performance.now();
      this.#tell();
      this.#beat();
    }
    bitmap.close();
  }

  forget() {
    this.#connection += 1;
    this.number = 0;
    this.#shownAt = -Infinity;
    this.isLive = false;
  }

  /** A place is [x, y] from 0 to 1 across the picture. Whole pixels are at their centres. */
  pixelOf([x, y]) {
    return [x * this.canvas.width, y * this.canvas.height].map((at) => Math.max(0, at - 0.5));
  }

  placeOf([u, v]) {
    return [(u + 0.5) / this.canvas.width, (v + 0.5) / this.canvas.height];
  }

  #beat() {
    const now = performance.now();
    if (now - this.#toldAt >= (this.number ? HEARTBEAT : IDLE_HEARTBEAT)) this.#tell();
    const isLive = now - this.#shownAt < this.timeout;
    if (isLive !== this.isLive) {
      this.isLive = isLive;
      this.onChange();
    }
  }

  #tell() {
    this.#toldAt = performance.now();
    this.send(document.hidden ? { type: "hidden" } : { type: "seen", picture: this.number });
  }
}
