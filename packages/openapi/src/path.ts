import { defineStep, type Step, StepwireError } from '@stepwire/core';

/** It stands for a colon while the params step looks for placeholders of its own, which `baseUrl` may have. */
const COLON = '\uE000';

const restoreColons: Step = defineStep({
  name: 'openapi-path',
  phase: 'prepare',
  after: 'params',
  onRequest: (request) => request.with({ url: request.url.replaceAll(`/${COLON}`, '/:') }),
});

function fillSegment(segment: string, write: (name: string) => string): string {
  const filled = segment.replace(/\{([^{}]+)\}/g, (_match, name: string) => {
    const text = write(name);
    if (text === '') throw new StepwireError('INVALID_OPTION', `pathParams has no value for "${name}"`);
    return text;
  });
  // Encoding cannot save these: servers and URL alike read %2E%2E as "..".
  if (filled !== segment && /^(?:\.|%2e){1,2}$/i.test(filled)) {
    throw new StepwireError('INVALID_OPTION', `pathParams would put a "." or ".." segment in place of "${segment}"`);
  }
  return filled;
}

/** Fills a path's braces, and gives any step that is needed to keep the rest as it is written. */
export function fillPath(path: string, write: (name: string) => string): { url: string; step?: Step } {
  if (typeof path !== 'string' || !path.startsWith('/')) {
    throw new StepwireError('INVALID_URL', 'the path must be one of the document, and begin with "/"');
  }
  const url = path
    .split('/')
    .map((segment) => fillSegment(segment, write))
    .join('/');
  return url.includes('/:') ? { url: url.replaceAll('/:', `/${COLON}`), step: restoreColons } : { url };
}

/** The whole path with its placeholders, as the params step notes it for an untyped call. */
export function templateOf(baseUrl: unknown, path: string): string {
  const [, base = ''] = /^(?:[^/?#]*\/\/[^/?#]*)?([^?#]*)/.exec(String(baseUrl ?? '').trim()) ?? [];
  return base.replace(/\/$/, '') + path;
}

/** If `baseUrl` has a placeholder, the params step notes a template of its own, with this call's values in it. */
export function keepTemplate(template: string): Step {
  return {
    name: 'openapi-template',
    phase: 'prepare',
    after: 'params',
    onRequest(request) {
      request.state.params = { template };
    },
  };
}
