const MAX_REMEMBERED = 256;
const MAX_TEXT_LENGTH = 256;

/** Keeps what `compute` gave for each input whose text is short. */
export function remembering<T, I = string>(compute: (input: I) => T, textOf?: (input: I) => string): (input: I) => T {
  const known = new Map<string, T>();
  return (input) => {
    const text = textOf ? textOf(input) : (input as string);
    const earlier = known.get(text);
    if (earlier !== undefined) return earlier;
    const result = compute(input);
    if (known.size === MAX_REMEMBERED) known.clear();
    if (text.length <= MAX_TEXT_LENGTH) known.set(text, result);
    return result;
  };
}
