/** Calls a second. Below this, pauses alone deal with a rate limit; above the other, there is no limit to speak of. */
const SLOWEST = 5;
const FASTEST = 5000;
/** Where pacing starts if the node took fewer calls than this in the second before it refused one. */
const FIRST_RATE = 25;
const IN_FLIGHT = 8;

/** When the next call may leave. At once, until the node limits the rate; then evenly, just under what it takes. */
export class RateLimiter {
  #rate: number = Number.POSITIVE_INFINITY;
  #nextAt: number = 0;
  #heldUntil: number = 0;
  /** Calls answered since the last rate limit. */
  #streak: number = 0;
  /** The longer the node makes a refusal last, the more slowly the next is risked. */
  #caution: number = 1;
  /** When the calls of the last second were answered. */
  #answers: number[] = [];

  /** Whether calls are being spaced out. */
  get limiting(): boolean {
    return this.#rate <= FASTEST;
  }

  /** Books a time for this many calls. Returns 0 if that is now, or else how long to wait before asking again. */
  take(calls: number): number {
    const now = performance.now();
    const wait = Math.max(this.#heldUntil, this.#nextAt) - now;
    if (wait > 0) return Math.ceil(wait);
    // Timers fire late, so a little of the time that has gone unused still counts.
    this.#nextAt = Math.max(this.#nextAt, now - 200) + (1000 * calls) / this.#rate;
    return 0;
  }

  answered(calls: number): void {
    const now = performance.now();
    for (let call = 0; call < calls; call++) {
      this.#answers.push(now);
      // Slowly at first, since the limit is near, and ever faster, since it may be gone.
      this.#rate *= 1 + ++this.#streak / this.#caution;
    }
    if (!this.limiting) this.#rate = Number.POSITIVE_INFINITY;
    while ((this.#answers[0] ?? now) < now - 1000) this.#answers.shift();
  }

  /** Holds back every call, not only the one that met the limit. */
  limited(pause: number): void {
    const now = performance.now();
    // Calls that were on their way together end together, some answered and some refused, and tell of one limit.
    if (now >= this.#heldUntil && (this.#streak > IN_FLIGHT || !this.limiting)) {
      const taken = Math.max(FIRST_RATE, this.#answers.filter((at) => at >= now - 1000).length);
      this.#rate = Math.max(SLOWEST, 0.9 * Math.min(this.#rate, taken));
      this.#caution = 200 * Math.min(Math.max(pause, 100), 2000);
    }
    this.#streak = 0;
    this.#heldUntil = Math.max(this.#heldUntil, now + pause);
  }
}
