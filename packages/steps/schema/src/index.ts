import {
  defineStep,
  type HttpRequest,
  type HttpResponse,
  option,
  type SchemaIssue,
  type Step,
  StepwireError,
} from '@stepwire/core';

type Verdict<T> = { readonly value: T; readonly issues?: undefined } | { readonly issues: readonly SchemaIssue[] };

/** A schema of Zod, Valibot, ArkType or any other library that follows Standard Schema. */
export interface StandardSchema<T = unknown> {
  readonly '~standard': {
    readonly validate: (value: unknown) => Verdict<T> | Promise<Verdict<T>>;
  };
}

/** The options that schema adds. */
export interface SchemaOptions {
  /** Validates `data`, and gives it its type. */
  schema: StandardSchema;
}

const MAX_ISSUES_IN_MESSAGE = 3;

/**
 * Validates the `data` of every accepted response, and replaces it with the schema's output.
 *
 * @example
 * import { z } from 'zod';
 * const { data } = await client.get('/users/7', { schema: z.object({ name: z.string() }) });
 */
export function schema(defaultSchema?: StandardSchema): Step<SchemaOptions> {
  return defineStep<SchemaOptions>({
    name: 'schema',
    phase: 'check',
    options: {
      schema: option({
        default: defaultSchema,
        effect: 'caller-only',
        check: (value) =>
          typeof (value as StandardSchema | null)?.['~standard']?.validate === 'function' || 'a Standard Schema',
      }),
    },
    onRequest: refuseStream,
    onResponse(response) {
      // Read and check the options again, since an inner step may have changed them.
      const { schema } = response.request.options;
      refuseStream(response.request);
      return schema ? validate(schema, response) : undefined;
    },
  });
}

function refuseStream({ options }: HttpRequest<SchemaOptions>): void {
  if (options.schema && options.stream) {
    throw new StepwireError('INVALID_OPTION', 'schema needs the whole body, so it cannot go with stream');
  }
}

async function validate(schema: StandardSchema, response: HttpResponse): Promise<HttpResponse> {
  const verdict = await schema['~standard'].validate(response.data);
  if (!verdict.issues) return response.with({ data: verdict.value });
  const { issues } = verdict;
  const shown = issues.slice(0, MAX_ISSUES_IN_MESSAGE).map(describe).join('; ');
  const more = issues.length > MAX_ISSUES_IN_MESSAGE ? `; and ${issues.length - MAX_ISSUES_IN_MESSAGE} more` : '';
  throw new StepwireError('SCHEMA', `the response does not match the schema: ${shown}${more}`, { response, issues });
}

function describe({ path = [], message }: SchemaIssue): string {
  const keys = Array.from(path, (part) => String(typeof part === 'object' ? part.key : part));
  return `${['data', ...keys].join('.')}: ${message}`.slice(0, 200);
}
