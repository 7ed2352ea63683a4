/** Mulberry32, after a mix that keeps neighbouring seeds apart. */
export function diceOf(seed: number) {
  let state = Math.imul(seed ^ (seed >>> 15), 0x85ebca6b);
  const random = () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
  return { random, pick: <const T>(list: readonly T[]) => list[Math.floor(random() * list.length)] as T };
}

export type Dice = ReturnType<typeof diceOf>;
