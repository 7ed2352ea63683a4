type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

/** `typeOf(value).is<T>()` compiles only if the value has exactly that type. */
export declare function typeOf<A>(value: A): { is<B>(...mismatch: Same<A, B> extends true ? [] : [actual: A]): void };
