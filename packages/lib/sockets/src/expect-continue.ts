import type { HttpRequest } from '@stepwire/core';

/** How long to wait for a server that may never say `100 Continue` (RFC 9110, section 10.1.1). */
const CONTINUE_WAIT = 1000;

export function expectsContinue({ body, headers }: HttpRequest): boolean {
  return !!body && body.length !== 0 && /100-continue/i.test(headers.get('expect') ?? '');
}

/**
 * Calls `send` once the server wants the body, or has been silent for `CONTINUE_WAIT`. Call the returned function with
 * the status of each answer, or with `Infinity` when the request has ended. After a refusal the body is never sent.
 */
export function holdBody(send: () => void): (status: number) => void {
  let holding = true;
  const answered = (status: number): void => {
    if (!holding) return;
    holding = false;
    clearTimeout(timer);
    if (status < 300) send();
  };
  const timer = setTimeout(answered, CONTINUE_WAIT, 100);
  return answered;
}
