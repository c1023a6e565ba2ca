// Shows each flash on a frame of the screen, and reports that frame's time.

const MAX_LIT_MS = 100;
const LIT_SHARE = 0.55;
const LATE_FRAMES = 1.5;
const FRAMES_KEPT = 31;
const USUAL_FRAME_MS = 1000 / 60;
// Rounds to the nearest frame. At exactly a half, 175 ms would waver between 10 and 11 of them.
const EARLY_FRAMES = 0.6;

export class Flasher {
  #light;
  #report;
  #request = null;
  #steps = [];
  #frameMs = USUAL_FRAME_MS;
  #lastFrame = null;
  #next = null;
  #lit = null;
  #onset = -Infinity;

  // light(cells) lights those, or nothing if null. report(id, ms, isLate) follows each flash.
  constructor(light, report) {
    this.#light = light;
    this.#report = report;
  }

  start() {
    this.#request ??= requestAnimationFrame((time) => this.#frame(time));
  }

  stop() {
    cancelAnimationFrame(this.#request);
    this.#request = this.#lastFrame = null;
    this.clear();
  }

  clear() {
    this.#next = this.#lit = null;
    this.#light(null);
  }

  // Dropped while stopped: a flash that was under way must not follow Esc.
  queue(flash) {
    if (this.#request !== null) this.#next = flash;
  }

  #frame(time) {
    this.#request = requestAnimationFrame((next) => this.#frame(next));
    const early = EARLY_FRAMES * Math.min(this.#frameMs, USUAL_FRAME_MS);
    const hasLasted = (ms) => time - this.#onset > ms - early;
    if (this.#lit) {
      // Only the next frame tells whether the flash's own was drawn in time.
      if (this.#lastFrame === this.#onset) {
        this.#report(this.#lit.id, this.#onset, time - this.#onset > LATE_FRAMES * this.#frameMs);
      }
      if (hasLasted(Math.min(MAX_LIT_MS, LIT_SHARE * this.#lit.interval))) {
        this.#lit = null;
        this.#light(null);
      }
    } else if (this.#next && hasLasted(this.#next.interval)) {
      [this.#lit, this.#next, this.#onset] = [this.#next, null, time];
      this.#light(this.#lit.cells);
    }
    if (this.#lastFrame !== null) {
      this.#steps = [...this.#steps.slice(1 - FRAMES_KEPT), time - this.#lastFrame];
      this.#frameMs = [...this.#steps].sort((a, b) => a - b)[this.#steps.length >> 2] || this.#frameMs;
    }
    this.#lastFrame = time;
  }
}
