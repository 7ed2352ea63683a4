/** The advice names settings that only Node has. */
export const EXPLANATIONS: readonly (readonly [RegExp, string])[] = [];
