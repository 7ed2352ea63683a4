import { nearest } from './nearest';

/** A page does without the tables of other packages' options. */
export function explainUnknown(name: string, known: readonly string[]): string {
  const guess = nearest(name, known);
  return `no step or adapter of this client takes the option "${name}"${guess ? `; did you mean "${guess}"?` : ''}`;
}
