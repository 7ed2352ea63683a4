// The compiler must be able to name these types in a declaration. Any further import could hide that it cannot.
import { Client, createClient, stepwire } from 'stepwire';

class Local {
  readonly name = 'local';
}

export const plain = createClient({ baseUrl: 'https://example.com' });
export const withStep = createClient().use(new Local());
export const copy = (client: Client) => client.extend({ retry: 1 });
export const copyOfShared = stepwire.extend();
export const same = (client: InstanceType<typeof Client>) => client;
export const narrowed = (value: unknown) => (value instanceof Client ? value : undefined);
