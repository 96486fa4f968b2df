// What an unsteady hand meant. Nothing here touches the page.

const RADIUS = 45; // CSS px that a touch may wobble about its place
const MEMORY = 2000; // ms; what came earlier was the hand finding its place
const SURE = 0.7; // of the time, within the radius
const DEAD_ZONE = 0.25; // of a joystick's radius
const FULL = 0.65; // of it, which is at the arrows
const SIDE_SLIP = 0.45; // a push within 24° of an axis is along it

/**
 * Where a touch settled: the mean over time, about the place where it stayed longest.
 * Each sample is {x, y, from, to}, with the times in ms for which the finger was there.
 */
export function settle(samples) {
  const end = samples.at(-1).to;
  const recent = samples
    .filter(({ to }) => to >= end - MEMORY)
    .map(({ x, y, from, to }) => ({ x, y, time: to - Math.max(from, end - MEMORY) + 0.01 }));
  const total = (some, of = () => 1) => some.reduce((sum, s) => sum + s.time * of(s), 0);
  const near = ({ x, y }) => recent.filter((s) => Math.hypot(s.x - x, s.y - y) <= RADIUS);
  let kept = recent.map(near).reduce((best, some) => (total(some) > total(best) ? some : best));
  let place;
  for (let round = 0; round < 3 && kept.length; round++) {
    place = { x: total(kept, (s) => s.x) / total(kept), y: total(kept, (s) => s.y) / total(kept) };
    kept = near(place);
  }
  return { ...place, isSure: total(kept) >= SURE * total(recent) };
}

/** A joystick's output for a push of [x, y] radii. */
export function deflection([x, y]) {
  const reach = Math.hypot(x, y);
  if (reach <= DEAD_ZONE) return [0, 0];
  const strength = Math.min(1, (reach - DEAD_ZONE) / (FULL - DEAD_ZONE));
  if (Math.abs(y) < SIDE_SLIP * Math.abs(x)) return [Math.sign(x) * strength, 0];
  if (Math.abs(x) < SIDE_SLIP * Math.abs(y)) return [0, Math.sign(y) * strength];
  return [(x / reach) * strength, (y / reach) * strength];
}

/** One step of a low-pass filter, which leaves a sixth of a tremor at 5 Hz. */
export function smooth(before, now, elapsed) {
  const share = 1 - Math.exp(-elapsed / 220);
  return before.map((value, i) => value + share * (now[i] - value));
}
