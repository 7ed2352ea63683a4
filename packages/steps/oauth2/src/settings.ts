import { type ByName, Client, checkFields, type OptionCheck, type StepInput, StepwireError } from '@stepwire/core';
import { isUrl, parseUrl } from '@stepwire/lib-common';
import { checkFieldList } from '@stepwire/lib-fields';

/** What the provider gave. */
export interface TokenSet {
  /** Empty if the provider replaced the refresh token, and gave no access token that can be used. */
  readonly accessToken: string;
  /** The refresh token to save: the new one if the provider rotates them, or else the one that was used. */
  readonly refreshToken: string | undefined;
  /** Absent if the provider did not say. */
  readonly expiresAt: Date | undefined;
  readonly scope: string | undefined;
}

/** What `oauth2` takes. It needs `issuer` or `tokenUrl`. */
export interface OAuth2Settings {
  /** The provider. Its token endpoint is discovered, unless `tokenUrl` is given too. */
  issuer?: string | URL | undefined;
  tokenUrl?: string | URL | undefined;
  clientId: string;
  clientSecret?: string | undefined;
  /** Signs a client assertion in place of a secret: a PEM text or its bytes, a JWK, a `KeyObject` or a `CryptoKey`. */
  privateKey?: string | object | undefined;
  /** The assertion's `kid`. Default: the JWK's. */
  keyId?: string | undefined;
  scope?: string | readonly string[] | undefined;
  /** Chooses the refresh token grant. Without it, the grant is client credentials. */
  refreshToken?: string | undefined;
  /** More fields for the token request, such as `audience`. A list repeats its name. */
  params?: ByName<string | readonly string[] | undefined> | URLSearchParams | undefined;
  /**
   * Called with each new set of tokens. The set is used only after this has finished, so a rotated refresh token is
   * saved first.
   */
  onToken?: ((tokens: TokenSet) => unknown) | undefined;
  /** Steps for the requests to the provider, such as `publicOnly()` or `otel()`. The client's own do not see them. */
  steps?: StepInput | undefined;
}

const text: OptionCheck = (value) => (typeof value === 'string' && value !== '') || 'a string that is not empty';

/** The parsed URL, if it is one that a provider may have (RFC 6749, section 3.2). */
export function endpointOf(value: unknown): URL | undefined {
  const url = typeof value === 'string' || isUrl(value) ? parseUrl(String(value)) : undefined;
  return url && /^https?:$/.test(url.protocol) && !url.username && !url.password && !url.hash ? url : undefined;
}

const endpoint: OptionCheck = (value) => !!endpointOf(value) || 'an http or https URL without a login or a fragment';

const checkKeys: OptionCheck = checkFields('an object, such as { issuer, clientId, clientSecret }', {
  issuer: endpoint,
  tokenUrl: endpoint,
  clientId: text,
  clientSecret: text,
  // `signingKey` validates the key.
  privateKey: () => true,
  keyId: text,
  scope: (value) => [value].flat().every((each) => typeof each === 'string') || 'a string or a list of strings',
  refreshToken: text,
  params: checkFieldList,
  onToken: (value) => typeof value === 'function' || 'a function',
  steps: (value) => ['object', 'function'].includes(typeof value) || 'a step or a list of steps',
});

export function invalid(problem: string, cause?: unknown): StepwireError {
  return new StepwireError('INVALID_OPTION', `the settings of oauth2 ${problem}`, { cause });
}

export function checkSettings(settings: OAuth2Settings): void {
  const verdict = checkKeys(settings);
  if (verdict !== true) throw invalid(`must be ${verdict}`);
  const { issuer, tokenUrl, clientId, clientSecret, privateKey, keyId, refreshToken } = settings;
  if (!issuer && !tokenUrl) throw invalid('need issuer or tokenUrl');
  // This client is never used. It is made because its constructor validates the steps.
  new Client({ adapter: { name: 'none', send: () => Promise.reject() }, steps: [settings.steps ?? []] });
  if (!clientId) throw invalid('need clientId');
  if (clientSecret && privateKey !== undefined) throw invalid('can have clientSecret or privateKey, and not both');
  if (keyId && privateKey === undefined) throw invalid('have keyId without privateKey');
  // Only a client that can prove who it is gets a token of its own (RFC 6749, section 4.4).
  if (!clientSecret && privateKey === undefined && !refreshToken) {
    throw invalid('need clientSecret, privateKey or refreshToken');
  }
}
